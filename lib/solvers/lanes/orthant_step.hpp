#pragma once

#include "solvers/lanes/panel_model.hpp"

namespace aarbcd {

/// An orthant-wise Newton step (Andrew and Gao 2007) for a softmax under an l1 or bounds. Each
/// active coefficient stays between the same two breakpoints of its penalty. There the l1 is
/// linear, so the model is a quadratic in a box.
class OrthantStep {
 public:
  /// Builds the model at the evaluated point. Unless `adds_variables` is set, no coefficient
  /// becomes active.
  OrthantStep(PanelPoint& point, PanelBlocks& blocks, double damping, bool adds_variables);

  PanelModel& model() { return model_; }
  /// Lowers the model within the box. Returns whether the active set has stopped changing.
  bool minimise(const LaneTolerances& tolerance, LaneScheduler& scheduler);

 private:
  OrthantStep(PanelPoint& point, PanelBlocks& blocks, double damping, double least_violation);

  PanelPoint& point_;
  PanelModel model_;
  Panel lower_;  // limits of the step
  Panel upper_;
};

}  // namespace aarbcd
