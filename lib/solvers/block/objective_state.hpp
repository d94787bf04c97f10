#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "aarbcd/objective.hpp"
#include "solvers/block/state.hpp"

namespace aarbcd {

/// A caller's objective. It takes whole points, so each call forms one.
class ObjectiveState final : public State {
 public:
  ObjectiveState(const Objective& objective, std::vector<Index> starts, ConstSpan start)
      : State(std::move(starts)), objective_(objective), x_(start.size()) {
    std::copy(start.begin(), start.end(), reset().begin());
  }

  void gradient(Index block, double s, Span out) override {
    const Range range = this->block(block);
    if (range.size() == 0) return;
    read(s, x_);
    objective_.gradient(block, x_, out.subspan(range.begin, range.size()));
  }

  void exact_step(Index block, double s, Span out) override {
    const Range range = this->block(block);
    if (range.size() == 0) return;
    read(s, x_);
    objective_.minimise(block, x_);
    for (Index j = range.begin; j < range.end; ++j) out[j] = x_[j] - (s * u()[j] + v()[j]);
  }

  double value(double s) override {
    read(s, x_);
    return objective_.value(x_);
  }

 private:
  void follow_move(Index /*block*/, ConstSpan /*step*/, double /*into_u*/,
                   double /*into_v*/) override {}
  void follow_fold(double /*into_v*/, double /*keep*/) override {}

  const Objective& objective_;
  std::vector<double> x_;
};

}  // namespace aarbcd
