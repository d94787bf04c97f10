#pragma once

#include <array>
#include <span>
#include <utility>
#include <vector>

#include "matrix/row_layout.hpp"
#include "model/row_loss.hpp"
#include "solvers/block/state.hpp"

namespace aarbcd {

/// The rows that a dual method samples, by position. Consecutive positions form its blocks.
struct DualRows {
  Buffer<Id> rows;  ///< of the layout
  Buffer<double> labels;
  Buffer<double> weights;
  Buffer<double> bases;            ///< the margin at w = 0
  Buffer<double> singleton_terms;  ///< sum x_i^2 / l2_i over the row's single-entry columns
  Buffer<double> constants;        ///< the row's L, within its block
  Index block_size = 1;
};

/// The products that the residual scheme keeps.
struct DualProducts {
  const RowLayout& layout;
  const Team& team;  ///< with a thread for each of the layout's parts
  Span r_v;          ///< a constant less X'v, which is the coefficients at alpha = v
  /// For a method with momentum: r_u = -X'u beside r_v, which is then current only after a fold.
  std::span<Double2> pairs;
};

/// The residual scheme on the dual,  min_alpha |b - X'alpha|^2 / 2 + sum_j phi_j*(alpha_j):  the
/// same iteration on the transpose, with a prox for each row in place of the gradient step.
///
/// Each thread keeps r_u and r_v on its own columns. For a block it follows the last block's move,
/// and then sums its share of this block's margins, so an iteration forks once.
class DualState final : public State {
 public:
  /// `alpha` is by position.
  DualState(const DualRows& rows, const RowLoss& loss, const DualProducts& products,
            ConstSpan alpha);

  /// Each row's margin when it was last sampled.
  [[nodiscard]] ConstSpan margins() const { return margins_; }
  /// sum L (alpha' - alpha)^2 / 2 over the steps since the last call.
  double take_movement() { return std::exchange(movement_, 0); }

  /// Takes up r_v as it is now, without momentum.
  void start();
  /// Brings the products up to date with the last move.
  void finish();

  void gradient(Index block, double s, Span out) override;
  bool proximal_step(Index block, double s, double stretch, Span out) override;
  void exact_step(Index block, double s, Span out) override;
  double value(double s) override;

 private:
  /// A number for each row of a block, on cache lines of its own.
  struct alignas(2 * kCacheLine) ByRow {
    std::array<double, RowPack::kLargestBlock> values;
  };
  struct Move {
    Range rows;
    Double2 into;
  };

  template <class Task>
  void after_pending_move(Index next, const Task& task);
  void follow_move(Index block, ConstSpan step, double into_u, double into_v) override;
  void follow_fold(double into_v, double keep) override;
  void find_margins(Range range, double s);

  const DualRows& rows_;
  const RowLoss& loss_;
  DualProducts products_;
  Move pending_{};             // without rows if there is none
  std::vector<ByRow> by_row_;  // each part's share of the margins, and then the pending steps
  Buffer<double> margins_;
  double movement_ = 0;
};

}  // namespace aarbcd
