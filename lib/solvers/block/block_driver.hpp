#pragma once

#include <memory>

#include "linear/quadratic/inner_solve.hpp"
#include "solvers/block/block_method.hpp"

namespace aarbcd {

/// Runs a method epoch by epoch: restarts, progress and the decision to stop.
class BlockDriver {
 public:
  enum class End { converged, stalled, out_of_epochs };

  /// The state and the metric must outlive the driver.
  BlockDriver(const Options& options, State& state, const Metric& metric);

  /// What a driver, its state and its metric take for the variables, beside any products.
  static double bytes(Index variables) { return 8 * array_bytes(variables); }

  /// Iterates from the state's v, and leaves the output in v.
  End run(const InnerSolve& inner);
  /// Amid that, the output is  scale u + v.
  [[nodiscard]] double scale() const { return method_->scale(); }

 private:
  Index run_epoch(const Monitor& monitor);
  double evaluate_output();
  GradientSize measure_gradient();

  State& state_;
  BlockSteps steps_;
  std::unique_ptr<BlockMethod> method_;
  bool eliminates_;
  bool restarts_;
};

}  // namespace aarbcd
