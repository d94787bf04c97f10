#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "solvers/lanes/sweep_rows.hpp"

namespace aarbcd {

/// The dual point of a panel's sweeps, by row of the layout, with the steps that move it.
class DualPanel {
 public:
  /// The arguments must outlive it. The calling thread is the first to touch its memory.
  DualPanel(const PanelProblem& problem, const SweepRows& layout, Index width);
  static double bytes(const PanelProblem& problem, const SweepRows& layout, Index width);

  float* alpha(Index row) { return &alpha_[row * width_]; }
  /// One for each lane, or under a joint loss the lane of the row's class.
  float* labels(Index row) { return &labels_[row * labels_per_row_]; }

  /// Undoes all shrinking.
  void wake_rows() { rests_.assign(layout_.size(), 0); }
  /// A joint loss has this many classes.
  void start_sweep(Index classes);
  [[nodiscard]] bool is_due(Index row) const { return (sweeps_ & rests_[row]) == 0; }

  /// Takes the row's step, for its constant on the columns that have positions. It replaces x.w by
  /// the fall in alpha, and returns whether that is anything but 0. The layout's threads may call
  /// it at once, each with its own part.
  bool step(int part, Index row, double constant, float* lanes) {
    return steps_[part](row, constant, lanes);
  }

  /// sum L (alpha' - alpha)^2 / 2  over this sweep's steps.
  [[nodiscard]] double movement(Index lane) const;

 private:
  using Step = std::function<bool(Index row, double constant, float* lanes)>;

  template <class Rule>
  Step step_by(Rule rule, float* movement);

  const PanelProblem& problem_;
  const SweepRows& layout_;
  Index width_;
  Index labels_per_row_;
  Buffer<float> alpha_;
  Buffer<float> labels_;
  Buffer<std::uint8_t>
      rests_;  // a row is visited in the sweeps whose number has none of these bits
  unsigned sweeps_ = 0;
  std::vector<Step> steps_;  // by part
  Buffer<float> movements_;  // by part and lane
};

}  // namespace aarbcd
