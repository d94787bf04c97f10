#pragma once

#include <cmath>
#include <functional>
#include <memory>

#include "model/line_search.hpp"
#include "model/screen.hpp"

namespace aarbcd {

/// What a step achieved.
struct Move {
  double length = 0;
  double decrement = 0;  ///< -g.step, which is twice the error that a Newton step foresees
  double gain = 0;       ///< the fall in the objective
  bool is_foreseen =
      false;  ///< the value is too coarse to show the gain, so it is Newton's forecast
};

/// About how far rounding has moved what a point computed.
struct Noise {
  double first_order = 0;   ///< of the value:  sum_j |phi_j' dt_j|  for errors dt in the margins
  double second_order = 0;  ///< of a Fenchel-Young term:  sum_j phi_j'' dt_j^2 / 2
  double slope_sum = 0;     ///< of sum_j phi_j'
};

/// Coefficients w with their margins t, and the objective's value and derivatives there.
///
/// Margins are plain products until their rounding could show in the objective, or the design has
/// a basis of its own. From then on they are summed in twice the precision from the caller's data.
class Point {
 public:
  explicit Point(const Design& design);

  /// Set these, then call start().
  Span coefficients() { return w_; }
  Span margins() { return t_; }
  /// Computes the margins from the coefficients.
  void start(const Problem& problem);
  /// Keeps the margins given, which may include other columns' share.
  void start_with_margins(const Problem& problem);
  /// Stays where it is, under another penalty that allows it there.
  void set_penalty(const Penalty& penalty);
  /// Forgets what it knows of the design's columns, whose basis is to change.
  void forget_columns() { screen_.reset(); }

  /// Moves along `step`, whole if that does not raise the value and `search` is false. Under a
  /// nonsmooth penalty the step must end within the bounds, and is never lengthened. The gradient
  /// is out of date until settle().
  Move advance(ConstSpan step, bool search);
  /// Writes the coefficients after so much of a step, which must end within the bounds. The
  /// gradient is out of date from then on.
  void write_moved(double length, ConstSpan step, Span w);
  /// out = X w, from the columns at hand if they are enough.
  void multiply_columns(ConstSpan w, Span out) const;
  /// Minimises over the intercept.
  void settle_intercept();
  /// Does that, and then computes the gradient.
  void settle();
  /// Makes the margins come straight from the coefficients, if they were interpolated, and settles.
  /// Returns whether they were.
  bool refresh();
  /// Turns to exact margins if the plain ones' rounding could show.
  void secure_margins();
  /// Swaps the coefficients with `other`, and secures the margins. With `is_step`, that comes as a
  /// step from 0 in the design's basis. The gradient is out of date until settle().
  void exchange(Span other, bool is_step);
  /// Lets write(slope, curvature) replace the rows' derivatives until the next start, and computes
  /// the gradient from them.
  void impose_terms(const std::function<void(Span slope, Span curvature)>& write);
  /// Gives the rows all but their true curvature, until the next move.
  void drop_damping();

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] ConstSpan coefficients() const { return w_; }
  [[nodiscard]] ConstSpan margins() const { return t_; }
  /// x.w + c + offset
  [[nodiscard]] double decision(Index row) const { return t_[row] + problem_.origin(row); }
  /// Of the smooth part: the losses and the l2 term.
  [[nodiscard]] ConstSpan gradient() const { return gradient_; }
  /// Of a settled point under a nonsmooth penalty. It also lends out single columns.
  [[nodiscard]] Screen& screen() const { return *screen_; }
  [[nodiscard]] ConstSpan slope() const { return slope_; }
  [[nodiscard]] ConstSpan curvature() const { return curvature_; }
  /// X times the last step.
  [[nodiscard]] ConstSpan direction() const { return direction_; }
  [[nodiscard]] double value() const { return sums_.value + penalty_value_; }
  [[nodiscard]] double loss_value() const { return sums_.value; }
  /// What a tolerance is relative to: the value's size, less what wild rows add to it.
  [[nodiscard]] double scale() const { return std::abs(sums_.scale + penalty_value_); }

  [[nodiscard]] double total_curvature() const { return sums_.curvature; }
  /// Euclidean norms over the rows.
  [[nodiscard]] double curvature_norm() const { return std::sqrt(sums_.curvature_squared); }
  [[nodiscard]] double slope_norm() const { return std::sqrt(sums_.slope_squared); }
  /// About how far rounding has moved the margins beyond their last digits, as a Euclidean norm.
  [[nodiscard]] double margin_error() const { return margin_error_; }
  [[nodiscard]] Noise noise() const;
  /// The least gain that is not rounding error.
  [[nodiscard]] double least_gain() const;

 private:
  struct Totals {
    double value = 0;
    double scale = 0;
    double slope = 0;
    double curvature = 0;
    double slope_squared = 0;
    double curvature_squared = 0;
    double slope_along = 0;
    double curvature_along = 0;
  };

  template <class Margin, class Direction>
  void evaluate(const Margin& margin, const Direction& direction);
  void evaluate_here();
  void find_gradient();
  void multiply(ConstSpan w, Span margins) const;
  void multiply_exactly();
  void measure_coefficients();
  [[nodiscard]] bool is_rounding_visible() const;
  [[nodiscard]] double value_noise() const;
  [[nodiscard]] Acceptance acceptance(double decrement, bool search) const;
  void find_margins_along(ConstSpan step);
  void add_step(double length, ConstSpan step, Span w);
  void minimise_intercept();
  void leave_rim();
  void shift_intercept(double by);

  const Design& design_;
  const Team& team_;
  Reservation held_;
  Problem problem_;
  std::unique_ptr<Screen> screen_;
  Buffer<double> w_;
  Buffer<double> gradient_;
  Buffer<double> t_;
  Buffer<double> end_margins_;
  Buffer<double> direction_;
  Buffer<double> slope_;
  Buffer<double> curvature_;
  Totals sums_;
  double penalty_value_ = 0;
  double margin_error_ = 0;
  Noise last_digit_noise_;
  double damping_ = 1;
  bool has_own_margins_ = true;
  bool exact_ = false;
  bool fresh_ = false;
};

}  // namespace aarbcd
