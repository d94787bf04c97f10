#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "solvers/engine/engine.hpp"
#include "solvers/lanes/lane_scheduler.hpp"
#include "solvers/lanes/panel_blocks.hpp"

namespace aarbcd {

/// Fits outputs on one engine's matrix through panels, by the stages of their route. A separate
/// output that none of those finishes goes on alone in the engine.
class ManyOutputs {
 public:
  /// `data` has the weights and the offsets. It and the prepared engine must outlive this.
  ManyOutputs(Engine& engine, const Observations& data, Index outputs, LabelReader read_labels);

  /// Goes on from the solutions that are started, and leaves a report for each. Under softmax or
  /// groups the first one has the whole problem's figures.
  void minimise(const Penalty& penalty, Solutions& solutions, Monitor& monitor);
  /// Amid that, brings a copy of the solutions up to date.
  void draft(Solutions& copy) const;

 private:
  using Outputs = std::vector<Index>;

  [[nodiscard]] Route route_for(Index outputs) const;
  void serve(LaneScheduler scheduler, std::span<const Index> outputs, PanelMethod& method,
             bool is_drafted);
  void sweep(const Stage& stage, const Outputs& outputs, Solutions& solutions,
             const Monitor& monitor);
  void take_newton_steps(const Stage& stage, const Outputs& outputs, Solutions& solutions,
                         const Monitor& monitor);
  void run_panels(const Outputs& outputs, Solutions& solutions, const Monitor& monitor);
  void finish_alone(Index output, Solutions& solutions, Monitor& monitor);

  Engine& engine_;
  std::function<void(Solutions&)> draft_;  // of what is running
  PanelProblem problem_;
  std::optional<PanelMatrix> by_rows_;
  std::optional<PanelBlocks> blocks_;
  std::vector<SolverId> given_up_;  // on most outputs of an earlier problem
};

}  // namespace aarbcd
