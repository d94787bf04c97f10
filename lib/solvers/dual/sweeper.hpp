#pragma once

#include <memory>

#include "solvers/block/block_method.hpp"
#include "solvers/dual/dual_state.hpp"

namespace aarbcd {

/// Runs AAR-BCD or AR-BCD over some rows of the dual.
class Sweeper {
 public:
  /// `options` give the method, its sampling and its seed. The other arguments must outlive it, and
  /// `alpha` is by position.
  Sweeper(const Options& options, const Team& team, const RowLayout& layout, const DualRows& rows,
          const RowLoss& loss, Span r_v, ConstSpan alpha);
  /// What it takes.
  static double bytes(Index rows) { return 7 * array_bytes(rows); }

  /// Takes one sweep from rest, and leaves the output in alpha() and r_v.
  /// Returns its movement, as DualState measures it.
  double run();

  [[nodiscard]] Index blocks() const { return method_->epoch_length(); }
  [[nodiscard]] ConstSpan alpha() const { return state_.v(); }
  [[nodiscard]] ConstSpan margins() const { return state_.margins(); }

 private:
  Buffer<Double2> pairs_;
  DualState state_;
  Metric metric_;
  BlockSteps steps_;
  std::unique_ptr<BlockMethod> method_;
};

}  // namespace aarbcd
