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
class RadialStep {
 public:
  /// At the set's present values, without momentum. The arguments must outlive it.
  RadialStep(GroupSet& set, GroupState& state);

  /// In epochs. It is infinite if there is nothing to do, or too little memory.
  [[nodiscard]] double cost() const;
  /// Returns twice what the model has gained.
  double take();

 private:
  [[nodiscard]] double bytes() const;
  void add_penalty_and_centring(CscMatrix& upper) const;
  std::vector<double> slopes();
  [[nodiscard]] std::vector<double> solve(CscMatrix upper, ConstSpan slopes) const;
  void apply(ConstSpan delta);

  GroupSet& set_;
  GroupState& state_;
  std::vector<Id> groups_;
  RadialGram gram_;
  Buffer<double> scratch_;  // by position
};

}  // namespace aarbcd
