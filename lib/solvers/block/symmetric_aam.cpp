#include "solvers/block/symmetric_aam.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace aarbcd {
namespace {

constexpr int kMostTrials = 40;

}  // namespace

SymmetricAam::SymmetricAam(BlockSteps& steps, bool backtrack)
    : MomentumMethod(steps), backtrack_(backtrack), moved_(steps.state().u().size()) {
  if (!backtrack) constants_ = {steps.metric().constants[0], steps.metric().constants[1]};
}

/// The a with L a^2 = A + a; 0 for a block without a finite constant.
double SymmetricAam::weight_for(double constant) const {
  if (!(constant > 0 && std::isfinite(constant))) return 0;
  return (1 + std::sqrt(1 + 4 * constant * total_weight_)) / (2 * constant);
}

/// Takes the iteration for block i with a_k = weight, unless backtracking finds that the gap grew.
bool SymmetricAam::try_weight(Index i, double weight) {
  const bool testing = backtrack_ && weight > 0;
  const double previous_value = testing ? state().value(scale()) : 0;
  const double previous_scale = scale();
  const double total = total_weight_ + weight;
  if (total_weight_ > 0) rescale(previous_scale * total_weight_ / total);  // x^ = (1 - t) y + t v
  const auto minimise = [&](Index block) {
    const Range range = state().block(block);
    const ConstSpan step = steps().exact(block, scale());
    std::copy_n(step.data() + range.begin, range.size(), moved_.data() + range.begin);
    move(block, step, 1, 0);
  };

  minimise(1 - i);  // x_k
  const double value_at_x = testing ? state().value(scale()) : 0;
  const ConstSpan step = steps().gradient(i, scale(), 1);  // v_k - v is weight * step
  double slope_to_v = 0;                                   // <grad, v - x_k>
  double squared_gradient = 0;
  for (Index j = state().block(i).begin; j < state().block(i).end && testing; ++j) {
    const double inverse = steps().metric().inverse_norm[j];
    const double slope = inverse > 0 ? -step[j] / inverse : 0;
    slope_to_v -= slope * scale() * state().u()[j];
    squared_gradient -= slope * step[j];
  }
  minimise(i);  // y_k

  if (testing) {
    const double growth = total * (state().value(scale()) - value_at_x) +
                          total_weight_ * (value_at_x - previous_value) - weight * slope_to_v +
                          weight * weight * squared_gradient / 2;
    // Within rounding the test proves nothing: the step is kept, but the next is no bolder.
    const double noise = 16 * kEpsilon * total * std::abs(value_at_x);
    gap_fell_ = growth < -noise;
    if (!(growth <= noise)) {
      for (const Index block : {0, 1}) move(block, moved_, -1, 0);
      rescale(previous_scale);
      return false;
    }
  }
  move(i, step, 0, weight);
  total_weight_ = total;
  return true;
}

Index SymmetricAam::iterate() {
  const Index i = std::exchange(turn_, 1 - turn_);
  // Until the first weight, v follows y.
  if (total_weight_ == 0) restart();
  double constant = constants_.at(i);
  for (int trial = 0; trial < kMostTrials; ++trial, constant *= 4) {
    if (try_weight(i, weight_for(constant))) {
      if (backtrack_) constants_.at(i) = gap_fell_ ? constant / 2 : constant;
      return 1;
    }
  }
  try_weight(i, 0);
  return 1;
}

}  // namespace aarbcd
