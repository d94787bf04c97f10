#pragma once

#include <utility>

#include "linear/plan/metric.hpp"
#include "linear/quadratic/inner_solve.hpp"
#include "solvers/block/state.hpp"

namespace aarbcd {

/// The two steps that a method can take on a block, each indexed by position.
class BlockSteps {
 public:
  BlockSteps(State& state, const Metric& metric)
      : state_(state),
        metric_(metric),
        gradient_step_(state.u().size()),
        exact_step_(state.u().size()) {}

  State& state() { return state_; }
  [[nodiscard]] const Metric& metric() const { return metric_; }

  /// T_i(x) - x at x = s u + v, for the constant L.
  ConstSpan gradient(Index block, double s, double constant) {
    state_.gradient(block, s, gradient_step_);
    const Range range = state_.block(block);
    const double length = constant > 0 ? 1 / constant : 0;
    const double* inverse = metric_.inverse_norm.data();
    double* step = gradient_step_.data();
    const double* weights = metric_.gap_weights.data();
    double gap = 0;
    double scaled = 0;
#pragma omp simd reduction(+ : gap, scaled)
    for (Index j = range.begin; j < range.end; ++j) {
      const double slope = step[j];
      step[j] = -length * inverse[j] * slope;
      gap += slope * weights[j] * slope;
      scaled -= slope * step[j];
    }
    seen_.gap += gap;
    seen_.scaled += scaled;
    return gradient_step_;
  }
  /// For the block's own constant. Where there is a prox, it matters that v will move `stretch`
  /// times as far.
  ConstSpan gradient(Index block, double s) {
    return stretched(block, s, 1);
  }
  ConstSpan stretched(Index block, double s, double stretch) {
    if (state_.proximal_step(block, s, stretch, gradient_step_)) return gradient_step_;
    return gradient(block, s, metric_.constants[block]);
  }

  /// The step from s u + v to the minimiser over the block.
  ConstSpan exact(Index block, double s) {
    state_.exact_step(block, s, exact_step_);
    return exact_step_;
  }

  /// The summed sizes of the block gradients since the last call.
  GradientSize take_seen() {
    return std::exchange(seen_, {});
  }

 private:
  State& state_;
  const Metric& metric_;
  Buffer<double> gradient_step_;
  Buffer<double> exact_step_;
  GradientSize seen_;
};

}  // namespace aarbcd
