#pragma once

#include <optional>
#include <span>
#include <vector>

#include "solvers/lanes/orthant_step.hpp"

namespace aarbcd {

/// A truncated Newton method (Dembo and Steihaug 1983) on every lane of a panel. Each step solves
/// H d = -g  by conjugate gradients, preconditioned by PanelBlocks, and then backtracks by Armijo's
/// rule. Under an l1 or bounds it is an OrthantStep.
class PanelNewton final : public PanelMethod {
 public:
  /// The arguments must outlive it. It gives up on an output after a set number of its epochs.
  PanelNewton(PanelPoint& point, PanelBlocks& blocks, const Options& options, Index patience);

  void take(std::span<const LaneAssignment> assignments) override;
  std::vector<LaneVerdict> improve(LaneScheduler& scheduler) override;
  void describe(Report& report) const override;

 private:
  struct Lane {
    double decrement = kInfinity;  // of its last step, relative to the value
    Index last_epoch = -1;
    bool must_step = false;  // a certificate has failed where it is
  };

  PanelModel& model() { return orthant_ ? orthant_->model() : *whole_; }
  void move_model(const ByLane& lanes, bool adds_variables);
  [[nodiscard]] LaneTolerances tolerances_for(LaneScheduler& scheduler) const;
  void step(LaneScheduler& scheduler);
  void search_line(const ByLane& lanes, const ByLane& decrements, LaneScheduler& scheduler);
  void judge(LaneScheduler& scheduler);
  LaneVerdict check_thoroughly(LaneScheduler& scheduler);

  PanelPoint& point_;
  PanelBlocks& blocks_;
  double tol_;
  Index patience_;
  bool is_nonsmooth_;
  bool has_free_features_;
  std::optional<PanelModel> whole_;
  std::optional<OrthantStep> orthant_;
  std::vector<Lane> lanes_;
  double damping_ = 0;
  bool recedes_ = false;
  int long_unseen_steps_ = 0;
};

}  // namespace aarbcd
