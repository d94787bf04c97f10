#pragma once

#include <utility>
#include <vector>

#include "solvers/block/state.hpp"
#include "solvers/groups/group_set.hpp"

namespace aarbcd {

/// The state of proximal AAR-BCD on a GroupSet, without full-vector updates (Fercoq and Richtarik
/// 2015). Each group is a sampled block in the norm of its own Hessian, so its proximal step is an
/// exact solve. Block n is the intercept: the state carries 1'r_u and 1'r_v, so every gradient is
/// taken at its minimiser.
class GroupState final : public State {
 public:
  /// It starts from the set's values, which its rows' products must be those of, and keeps them at
  /// v.
  explicit GroupState(GroupSet& set);

  /// The sum of d'M d over the steps since the last call, each as a plain step would have taken it.
  double take_movement() { return std::exchange(movement_, 0); }

  void gradient(Index block, double s, Span out) override;
  bool proximal_step(Index block, double s, double stretch, Span out) override;
  void exact_step(Index block, double s, Span out) override;
  double value(double s) override;

 private:
  void follow_move(Index block, ConstSpan step, double into_u, double into_v) override;
  void follow_fold(double into_v, double keep) override;

  GroupSet& set_;
  std::vector<double> total_u_;  // by lane
  std::vector<double> total_v_;
  std::vector<double> curvatures_;  // the intercept's
  std::vector<double> scratch_;
  double movement_ = 0;
};

}  // namespace aarbcd
