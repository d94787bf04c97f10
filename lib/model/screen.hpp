#pragma once

#include <cmath>
#include <span>

#include "matrix/column_store.hpp"
#include "model/problem.hpp"

namespace aarbcd {

/// Safe screening: X' slope without the columns that provably stay at 0.
///
/// Since a column's product was last measured, the slopes have travelled some distance, so
///
///   |x_i.slope - that product|  <=  |x_i| distance.
///
/// If w_i = 0 is optimal at both ends of that range, the column is not read. The rule needs no gap
/// and no smoothness, so it serves every loss, and goes on working from one penalty to the next.
class Screen {
 public:
  /// A column is near its breakpoint, and worth measuring, within this share of its l1.
  static constexpr double kNear = 0.1;

  /// A quick test that most columns pass: whether one stays at 0, and not near leaving it, under
  /// any gradient within  |x| distance  of this one.
  static bool is_far_from_moving(const Problem& problem, Index feature, double w, double gradient,
                                 double distance) {
    const double l1 = problem.penalty.l1_at(feature);
    const double room = (1 - kNear) * l1 - std::abs(gradient);
    return w == 0 && room > 0 &&
           room * room > problem.matrix->squared_norm(feature) * square(distance);
  }

  explicit Screen(const Design& design);

  /// out = X' slope. A screened column gets its last product.
  void correlate(const Problem& problem, ConstSpan w, ConstSpan slope, Span out);
  /// Whether the last call screened this feature.
  [[nodiscard]] bool has_screened(Id feature) const { return distance(feature) > 0; }

  /// How far the slopes are from those that gave the feature its product.
  [[nodiscard]] double distance(Index feature) const { return travelled_ - measured_at_[feature]; }

  ColumnStore& columns() { return columns_; }

 private:
  [[nodiscard]] bool is_group_far_from_moving(const Penalty& penalty, Index group,
                                              ConstSpan w) const;
  void travel_to(ConstSpan slope);
  void measure(std::span<const Id> features, ConstSpan slope, Span out);

  const Design& design_;
  Reservation held_;
  ColumnStore columns_;
  Buffer<double> slope_;
  Buffer<double> products_;
  Buffer<double> measured_at_;
  double travelled_ = 0;
};

}  // namespace aarbcd
