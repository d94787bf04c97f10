#pragma once

#include <vector>

#include "solvers/groups/group_state.hpp"
#include "solvers/groups/radial_gram.hpp"

namespace aarbcd {

/// The exact block of the group lasso: one factor for each active group, which multiplies all its
/// coefficients. The norms are linear in these factors, so the model's minimiser solves
///
///   Z'H Z delta = -(v_g.gradient_g + weight_g |v_g|)_g.
///
/// That removes the slow trade between correlated groups. It also gives each group's gradient the
/// right component along v_g, after which the duality gap is of second order in the error.
///
/// Where it is cheap, each column gets a factor of its own. For one output that is Newton's step on
/// all active coefficients, to which collinear columns are no obstacle.
class RadialStep {
 public:
  /// At the set's present values, without momentum. The arguments must outlive it.
  RadialStep(GroupSet& set, GroupState& state, bool by_column);

  /// In epochs. It is infinite if there is nothing to do, or too little memory.
  [[nodiscard]] double cost() const;
  void take();

 private:
  [[nodiscard]] double bytes() const;
  void add_l2_and_centring(CscMatrix& upper) const;
  std::vector<double> slopes();
  void add_norms(CscMatrix& upper, Span slopes) const;
  [[nodiscard]] double rise_of_norms(ConstSpan delta, double length) const;
  [[nodiscard]] std::vector<double> solve(CscMatrix upper, std::vector<double> slopes) const;
  template <class Visit>
  void for_groups(const Visit& visit) const;
  void apply(ConstSpan delta);

  GroupSet& set_;
  GroupState& state_;
  std::vector<RadialPiece> pieces_;
  RadialGram gram_;
  std::vector<double> squares_;  // |v|^2, by row of the matrix
  Buffer<double> scratch_;       // by position
};

}  // namespace aarbcd
