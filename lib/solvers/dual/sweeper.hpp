#pragma once

#include <memory>
#include <vector>

#include "solvers/block/block_method.hpp"
#include "solvers/dual/dual_state.hpp"

namespace aarbcd {

/// Runs AAR-BCD or AR-BCD over some rows of the dual, with a copy of the method on each thread.
class Sweeper {
 public:
  /// `options` give the method, its sampling and its seed. The other arguments must outlive it, and
  /// `alpha` is by position.
  Sweeper(const Options& options, const Team& team, const RowLayout& layout, const DualRows& rows,
          const RowLoss& loss, Span r_v, ConstSpan alpha);
  /// What it takes for each thread.
  static double bytes_per_thread(Index rows) { return 7 * array_bytes(rows); }

  /// Takes one sweep from rest, and leaves the output in alpha() and r_v.
  /// Returns its movement, as DualState measures it.
  double run();

  [[nodiscard]] Index blocks() const { return copies_.front()->method->epoch_length(); }
  [[nodiscard]] ConstSpan alpha() const { return copies_.front()->state.v(); }
  [[nodiscard]] ConstSpan margins() const { return copies_.front()->state.margins(); }

 private:
  struct Copy {
    Copy(const Options& options, const DualRows& rows, const RowLoss& loss,
         const DualProducts& products, Range parts, ConstSpan alpha);

    DualState state;
    Metric metric;
    BlockSteps steps;
    std::unique_ptr<BlockMethod> method;
  };

  const Team& team_;
  Exchange exchange_;
  Buffer<Double2> pairs_;
  std::vector<std::unique_ptr<Copy>> copies_;
};

}  // namespace aarbcd
