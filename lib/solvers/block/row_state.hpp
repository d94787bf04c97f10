#pragma once

#include <span>
#include <vector>

#include "model/point.hpp"
#include "solvers/block/residuals.hpp"
#include "solvers/block/state.hpp"

namespace aarbcd {

class RowState;

/// Minimises the objective over one block. How is no concern of the methods.
class BlockMinimisers {
 public:
  virtual ~BlockMinimisers() = default;

  /// Replaces x, the block's variables at s u + v, by the step to the minimiser.
  virtual void find_step(const RowState& state, Index block, double s, Span x) = 0;
};

/// The appendix's general residual scheme, for any function of each row. The exact block's
/// product r_n is part of r_v.
class RowState final : public State {
 public:
  /// The arguments must outlive the state. An intercept must be the partition's last column.
  RowState(const Design& design, const Partition& partition, BlockMinimisers& minimisers);

  void start(const Point& point);
  /// The step from the point where it started to v, in all variables.
  void read_step(const Point& point, double s, Span step) const;

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const Partition& partition() const { return partition_; }
  [[nodiscard]] const Tiles& tiles() const { return tiles_; }
  [[nodiscard]] const Residuals& residuals() const { return residuals_; }
  /// The ascending rows that a block touches.
  [[nodiscard]] std::vector<Id> rows_of(Index block) const;

  void gradient(Index block, double s, Span out) override;
  void exact_step(Index block, double s, Span out) override;
  double value(double s) override;

 private:
  /// The rows of one thread that each block touches.
  struct TouchedRows {
    std::vector<Index> starts = {0};
    Buffer<Id> rows;
  };

  void follow_move(Index block, ConstSpan step, double into_u, double into_v) override;
  void follow_fold(double into_v, double keep) override { residuals_.fold(into_v, keep); }
  [[nodiscard]] double origin(const Point& point, Index position) const;
  [[nodiscard]] std::span<const Id> rows_of(int part, Index block) const;

  const Team& team_;
  const Partition& partition_;
  BlockMinimisers& minimisers_;
  Reservation held_;
  Problem problem_;
  Residuals residuals_;
  PartialSums sums_;
  Tiles tiles_;
  Buffer<double> slopes_;
  std::vector<TouchedRows> touched_;
  double untouched_value_ = 0;
};

}  // namespace aarbcd
