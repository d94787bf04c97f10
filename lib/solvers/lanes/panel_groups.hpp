#pragma once

#include <span>
#include <vector>

#include "solvers/groups/group_solver.hpp"
#include "solvers/lanes/lane_scheduler.hpp"

namespace aarbcd {

/// Proximal Newton's method for the group lasso of several outputs, in which a group holds its
/// columns' coefficients of every output. All outputs are one problem, and must fit the panel.
class PanelGroups final : public PanelMethod {
 public:
  /// The arguments must outlive it.
  PanelGroups(PanelPoint& point, const Options& options);

  void take(std::span<const LaneAssignment> /*assignments*/) override { gap_ = kInfinity; }
  std::vector<LaneVerdict> improve(LaneScheduler& scheduler) override;
  void describe(Report& report) const override;

 private:
  [[nodiscard]] RowHessians hessians() const;
  void damp_curvature();
  /// Returns the share of the value that it has gained.
  double take_step(LaneScheduler& scheduler, double gap_fall);

  PanelPoint& point_;
  const Options& options_;
  ColumnStore columns_;
  GroupSolver solver_;
  double gap_ = kInfinity;  // at the last certificate, over the value
  double gain_ = 1;
  double damping_ = 0;
};

}  // namespace aarbcd
