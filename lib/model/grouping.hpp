#pragma once

#include <map>
#include <span>
#include <vector>

#include "support/memory.hpp"

namespace aarbcd {

/// The features of each group of the group lasso, and its weight.
class Grouping {
 public:
  /// `labels` has one for each feature, or is empty if each is a group by itself, with its number
  /// as its label. A group without a given weight has the root of its size.
  Grouping(Index features, std::span<const Index> labels, const std::map<Index, double>& weights);

  [[nodiscard]] Index size() const { return std::ssize(weights_); }
  /// Ascending.
  [[nodiscard]] std::span<const Id> members(Index group) const {
    return std::span(members_).subspan(starts_[group], starts_[group + 1] - starts_[group]);
  }
  [[nodiscard]] double weight(Index group) const { return weights_[group]; }
  [[nodiscard]] Id of(Index feature) const { return groups_[feature]; }

 private:
  std::vector<Id> members_;
  std::vector<Id> starts_;
  std::vector<Id> groups_;
  std::vector<double> weights_;
};

/// The minimiser of  u' (diag(h) - c c') u / 2 - b.u + weight |u|  is  (diag(h) - c c' + mu)^-1 b,
/// for the mu > 0 with  mu |u| = weight.  `c` may be empty, and the matrix may be singular.
struct GroupQuadratic {
  ConstSpan b;
  ConstSpan h;
  ConstSpan c = {};

  /// That mu, which errs on the low side. It is infinite if the minimiser is 0, and 0 if the weight
  /// is, or if there is no minimiser. `guess` may be 0.
  [[nodiscard]] double shrinkage(double weight, double guess = 0) const;
  /// Writes u for this mu.
  void solve(double mu, Span u) const;
};

}  // namespace aarbcd
