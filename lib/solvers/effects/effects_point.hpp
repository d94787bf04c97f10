#pragma once

#include <vector>

#include "linear/absorb/grouped_rows.hpp"

namespace aarbcd {

/// Coefficients of grouped rows:  t = constant + group's + items' + sum_c slope_c (x_c - centre_c).
struct EffectValues {
  double constant = 0;
  std::vector<double> groups;
  std::vector<double> items;
  std::vector<double> slopes;

  /// Adds a multiple of another, but for the constant.
  void add(double factor, const EffectValues& other);
};

/// The objective of grouped rows at some coefficients, from those and the data alone.
class EffectsPoint {
 public:
  /// The arguments must outlive it.
  EffectsPoint(const GroupedRows& rows, const RowLoss& loss, double l2);

  /// Sets everything below.
  void evaluate(const EffectValues& values);
  /// Puts each row's Poisson mean between its count and its group's mean count. No coefficients
  /// give that, so the response is then the whole margin.
  void start_at_counts();

  [[nodiscard]] double value() const { return value_; }
  /// sum_j g_j^2 / H_jj
  [[nodiscard]] double scaled_gradient() const { return scaled_gradient_; }
  /// The most that a margin has changed since the last evaluation, unless the loss is quadratic.
  [[nodiscard]] double largest_move() const { return largest_move_; }
  /// The least and the sum of the rows' curvatures, likewise. Rows without weight do not count.
  [[nodiscard]] double least_curvature() const { return least_curvature_; }
  [[nodiscard]] double total_curvature() const { return total_curvature_; }
  /// Newton's step is the least-squares fit of the response, with the curvature as weights.
  [[nodiscard]] ConstSpan response() const { return response_; }
  [[nodiscard]] ConstSpan curvature() const {
    return quadratic_ ? rows_.data().weights : curvature_;
  }

 private:
  struct Part;

  void evaluate_part(int part, const EffectValues& values, Part& sums);

  const GroupedRows& rows_;
  const RowLoss& loss_;
  double l2_;
  bool quadratic_;
  Reservation held_;
  Buffer<double> margins_;
  Buffer<double> response_;
  Buffer<double> curvature_;
  double value_ = 0;
  double scaled_gradient_ = 0;
  double largest_move_ = 0;
  double least_curvature_ = 0;
  double total_curvature_ = 0;
};

}  // namespace aarbcd
