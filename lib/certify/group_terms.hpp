#pragma once

#include <functional>
#include <vector>

#include "model/problem.hpp"

namespace aarbcd {

/// The Fenchel-Young terms of the groups whose norm is penalised, with their columns' l1 and l2:
///
///   psi(w) + p.w + psi*(-p),    for the products p = X' alpha.
///
/// Let c be p less its l1, over the scales. The conjugate is 0 while |c| is within the group's
/// weight. Beyond that, it is the value of a GroupQuadratic in the l2, and infinite without one.
class GroupTerms {
 public:
  /// Each product is known to within its feature's radius. The arrays must outlive it.
  GroupTerms(const Problem& problem, ByFeature w, ByFeature products, ConstSpan radii);

  /// Those whose term may be above 0.
  [[nodiscard]] const std::vector<Id>& groups() const { return groups_; }
  /// Leaves some of them to the caller.
  void leave_out(const std::function<bool(Id)>& is_left) { std::erase_if(groups_, is_left); }
  /// The share of alpha that must go for no group to be pulled further out.
  [[nodiscard]] double share_to_lose() const;
  /// Their sum, once alpha has lost this share.
  [[nodiscard]] double sum(double lost) const;

 private:
  /// |c| at this share of the products.
  [[nodiscard]] double pull(Index group, double kept) const;
  [[nodiscard]] double conjugate(Index group, double kept) const;

  const Penalty& penalty_;
  const Team& team_;
  ByFeature w_;
  ByFeature products_;
  ConstSpan radii_;
  std::vector<Id> groups_;
};

}  // namespace aarbcd
