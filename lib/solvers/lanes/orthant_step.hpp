#pragma once

#include "solvers/lanes/panel_model.hpp"

namespace aarbcd {

/// Newton's model of a softmax under a penalty with kinks. Each coefficient that is off its kinks,
/// or is let off one, keeps to its piece of the penalty. There the l1 is linear, so the model is a
/// quadratic in a box.
class OrthantStep {
 public:
  /// At the evaluated point. Without `admits`, no coefficient leaves a kink.
  OrthantStep(PanelPoint& point, PanelBlocks& blocks, double damping, bool adds_variables);

  PanelModel& model() { return model_; }
  /// Lowers the model within the box. Returns whether it has found the face on which that ends.
  bool minimise(const LaneTolerances& tolerance, LaneScheduler& scheduler);

 private:
  OrthantStep(PanelPoint& point, PanelBlocks& blocks, double damping, double least_violation);

  PanelPoint& point_;
  PanelModel model_;
  Panel lower_;  // limits of the step
  Panel upper_;
};

}  // namespace aarbcd
