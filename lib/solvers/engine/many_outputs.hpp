#pragma once

#include <optional>
#include <vector>

#include "solvers/engine/engine.hpp"
#include "solvers/lanes/panel_blocks.hpp"

namespace aarbcd {

/// Fits outputs on one engine's matrix through panels: by dual sweeps where the data is wide, and
/// then by Newton's method. A separate output that neither certifies goes on alone in the engine.
class ManyOutputs {
 public:
  /// Whether panels can serve so many outputs of this problem, and are faster than the engine
  /// alone. For a softmax, which has no other way, it throws OptionError if they cannot.
  static bool pays(const Engine& engine, const Problem& problem, Index outputs);

  /// `data` has the weights and the offsets. It and the prepared engine must outlive this.
  ManyOutputs(Engine& engine, const Observations& data, Index outputs, LabelReader read_labels);

  /// Goes on from the solutions that are started, and leaves a report for each. Under softmax the
  /// first one has the whole problem's figures.
  void minimise(const Penalty& penalty, Solutions& solutions, Monitor& monitor);

 private:
  using Outputs = std::vector<Index>;

  [[nodiscard]] bool sweeps_first() const;
  void sweep(const Outputs& outputs, Solutions& solutions, const Monitor& monitor);
  void take_newton_steps(const Outputs& outputs, Solutions& solutions, const Monitor& monitor);
  void fit_softmax(Solutions& solutions, const Monitor& monitor);
  void fit_separately(Solutions& solutions, Monitor& monitor);
  void finish_alone(Index output, Solutions& solutions, Monitor& monitor);

  Engine& engine_;
  PanelProblem problem_;
  std::optional<PanelMatrix> by_rows_;
  std::optional<PanelBlocks> blocks_;
  bool sweeps_were_slow_ = false;
};

}  // namespace aarbcd
