#pragma once

#include <utility>

#include "solvers/block/block_method.hpp"

namespace aarbcd {

/// What the accelerated methods share: two sequences, y = s u + v and v.
class MomentumMethod : public BlockMethod {
 public:
  [[nodiscard]] double scale() const final { return s_; }
  [[nodiscard]] bool has_momentum() const final { return true; }

  void restart() final {
    state().fold(s_, 0);
    s_ = 1;
    at_rest_ = true;
    restart_schedule();
  }

 protected:
  explicit MomentumMethod(BlockSteps& steps) : steps_(steps) {}

  virtual void restart_schedule() = 0;

  BlockSteps& steps() { return steps_; }
  State& state() { return steps_.state(); }

  /// y = (1 - t) y + t v, which only changes s. While a_k^2 / A_k is constant, s is the appendix's
  /// t_k^2. In the first iteration y = v, and there is nothing to mix.
  void mix(double t) {
    if (!std::exchange(at_rest_, false)) s_ *= 1 - t;
  }
  /// y = v + (s / scale()) (y - v)
  void rescale(double s) { s_ = s; }

  /// y += along_y * step and v += along_v * step, on one block.
  void move(Index block, ConstSpan step, double along_y, double along_v) {
    state().move(block, step, (along_y - along_v) / s_, along_v);
  }

 private:
  BlockSteps& steps_;
  double s_ = 1;
  bool at_rest_ = true;
};

}  // namespace aarbcd
