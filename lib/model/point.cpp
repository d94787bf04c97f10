#include "model/point.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace aarbcd {
namespace {

// The relative rounding error of a margin, against its terms, and of the sum of the rows' losses.
constexpr double kMarginRounding = 4 * kEpsilon;
constexpr double kValueRounding = 32 * kEpsilon;
// Margins are summed in twice the precision once their rounding error reaches this share of the
// objective, which is far below any useful `tol`.
constexpr double kVisibleRounding = 1e-10;

// The strong Wolfe condition: a line search ends where the slope is this share of the first. That
// leaves 1% of a parabola's decrease.
constexpr double kFlatEnough = 0.1;
// Where rounding error in the value could hide an increase, the slope may turn positive by at most
// this share of that limit.
constexpr double kBlindRise = 1e-3;
// Only a unit step puts coefficients exactly on their breakpoints. So it is accepted at a positive
// slope of up to this share of the first, which keeps three quarters of a parabola's decrease.
constexpr double kRiseForExactZeros = 0.5;

// Levenberg-Marquardt damping of rows without curvature. It rises by this factor after a short
// step, and falls by it after a long one. At its least it keeps a step finite, and no longer slows
// the final convergence.
constexpr double kDampingFactor = 10;
constexpr double kShortStep = 0.3;
constexpr double kLeastDamping = 1e-8;

}  // namespace

Point::Point(const Design& design)
    : design_(design),
      team_(design.team()),
      held_(design.reserve_vectors(5, 2)),
      w_(design.variables()),
      gradient_(design.variables()),
      t_(design.rows()),
      end_margins_(design.rows()),
      direction_(design.rows()),
      slope_(design.rows()),
      curvature_(design.rows()) {}

// phi, phi' and phi'' at margin(row), and with d = direction(row) the derivatives along a line:
// sum phi' d  and  sum phi'' d^2.
template <class Margin, class Direction>
void Point::evaluate(const Margin& margin, const Direction& direction) {
  const Sums<8> total = design_.row_sums().scalars([&](Range rows) {
    Sums<8> sums{};
    RowValues t;
    RowValues along;
    for_batches(rows, [&](RowBatch batch) {
      const Index size = batch.size;
      double* slope = &slope_[batch.first];
      double* curvature = &curvature_[batch.first];
      for (Index k = 0; k < size; ++k) t[k] = margin(batch.first + k);
      const LossSums loss = problem_.evaluate(batch, t.data(), damping_, slope, curvature);
      for (Index k = 0; k < size; ++k) along[k] = direction(batch.first + k);
      sums[0] += loss.value;
      sums[1] += loss.scale;
      sums[2] += sum_terms(size, [&](Index k) { return slope[k]; });
      sums[3] += sum_terms(size, [&](Index k) { return curvature[k]; });
      sums[4] += dot(size, slope, slope);
      sums[5] += dot(size, curvature, curvature);
      sums[6] += dot(size, slope, along.data());
      for (Index k = 0; k < size; ++k) along[k] *= along[k];
      sums[7] += dot(size, curvature, along.data());
    });
    return sums;
  });
  sums_ = {total[0], total[1], total[2], total[3], total[4], total[5], total[6], total[7]};
}

void Point::evaluate_here() {
  measure_coefficients();
  evaluate([&](Index i) { return t_[i]; }, [](Index /*i*/) { return 0.0; });
  last_digit_noise_ = {};
  // A residual's last digit is relative to its slope, and so is lost in the value's own rounding.
  if (!exact_ || problem_.traits().of_residual) return;
  const Sums<3> sums = design_.row_sums().scalars([&](Range rows) {
    Sums<3> local{};
    for (Index i = rows.begin; i < rows.end; ++i) {
      const double error = kEpsilon * std::abs(t_[i]);
      local[0] += std::abs(slope_[i]) * error;
      local[1] += curvature_[i] * error * error;
      local[2] += square(curvature_[i] * error);
    }
    return local;
  });
  last_digit_noise_ = {sums[0], sums[1], std::sqrt(sums[2])};
}

// Independent errors in the terms of X w add up to about  eps sqrt(sum_i w_i^2 |x_i|^2).
void Point::measure_coefficients() {
  penalty_value_ = problem_.penalty.value(w_, team_);
  const auto term = [&](Index j) { return w_[j] * design_.squared_norm(j) * w_[j]; };
  margin_error_ = exact_ ? 0 : kMarginRounding * std::sqrt(team_.sum(design_.variables(), term));
}

// At the edge of a dead zone, a residual's last digit is the zone's, however little lies beyond it.
Noise Point::noise() const {
  Noise found =
      exact_ ? last_digit_noise_
             : Noise{margin_error_ * slope_norm(), curvature_norm() * square(margin_error_) / 2,
                     margin_error_ * curvature_norm() / 4};
  if (const double digit = kEpsilon * problem_.loss->dead_zone(); digit > 0) {
    found.first_order += digit * std::sqrt(design_.all_rows()) * slope_norm();
    found.second_order += total_curvature() * square(digit) / 2;
  }
  return found;
}

double Point::value_noise() const {
  return kValueRounding * std::abs(value()) + noise().first_order;
}

double Point::least_gain() const {
  return kValueRounding * scale() + noise().first_order;
}

bool Point::is_rounding_visible() const {
  const Noise now = noise();
  // At the hinge's corner a margin's error costs the row's weight, although the slope on one side
  // is 0.
  if (!problem_.traits().smooth) {
    const double weights =
        design_.row_sums().sum([&](Index i) { return square(problem_.data.weight(i)); });
    return margin_error_ * std::sqrt(weights) > kVisibleRounding * scale();
  }
  return now.first_order + now.second_order > kVisibleRounding * scale();
}

void Point::multiply_columns(ConstSpan w, Span out) const {
  if (!problem_.penalty.is_nonsmooth() || !screen_ || !screen_->columns().multiply(w, out))
    design_.multiply(w, out);
}

void Point::multiply(ConstSpan w, Span margins) const {
  multiply_columns(w, margins);
  const Observations& data = problem_.data;
  if (!data.offsets.empty()) {
    team_.for_each(design_.rows(), [&](Index i) { margins[i] += problem_.base(i); });
  } else if (problem_.traits().of_residual) {
    team_.for_each(design_.rows(), [&](Index i) { margins[i] -= data.labels[i]; });
  }
}

void Point::multiply_exactly() {
  const Reservation held = design_.reserve_vectors(2, 0);
  Buffer<CompensatedSum> sums(design_.rows());
  team_.for_each(design_.rows(), [&](Index i) {
    sums[i].high = problem_.data.offset(i);
    sums[i].add(-problem_.origin(i));
  });
  design_.add_product_exactly(w_, sums);
  team_.for_each(design_.rows(), [&](Index i) { t_[i] = sums[i].value(); });
  exact_ = fresh_ = true;
  evaluate_here();
}

void Point::start(const Problem& problem) {
  problem_ = problem;
  damping_ = 1;
  has_own_margins_ = true;
  if (!design_.basis().empty()) return multiply_exactly();
  exact_ = false;
  fresh_ = true;
  multiply(w_, t_);
  evaluate_here();
}

void Point::start_with_margins(const Problem& problem) {
  problem_ = problem;
  damping_ = 1;
  has_own_margins_ = exact_ = fresh_ = false;
  evaluate_here();
}

void Point::set_penalty(const Penalty& penalty) {
  problem_.penalty = penalty;
  damping_ = 1;
  evaluate_here();
}

// w = w_ + length step, in the caller's columns, which must be the design's.
void Point::add_step(double length, ConstSpan step, Span w) {
  const Index n = design_.variables();
  if (problem_.penalty.has_bounds()) {
    team_.for_each(n, [&](Index j) {
      w[j] = problem_.penalty.of(j).snapped(w_[j] + length * step[j], length * step[j]);
    });
  } else {
    team_.for_each(n, [&](Index j) { w[j] = w_[j] + length * step[j]; });
  }
}

void Point::write_moved(double length, ConstSpan step, Span w) {
  if (design_.basis().empty()) return add_step(length, step, w);
  if (w.data() != w_.data()) std::ranges::copy(w_, w.begin());
  design_.basis().add_step(length, step, w, gradient_);
  // A column with a bound is no anchor, so it has moved by its own step alone.
  for (Index j = 0; j < design_.variables() && problem_.penalty.has_bounds(); ++j)
    w[j] = problem_.penalty.of(j).snapped(w[j], length * step[j]);
}

// Plain margins at the step's end come from its coefficients, so a whole step leaves them fresh.
void Point::find_margins_along(ConstSpan step) {
  if (has_own_margins_ && !exact_) {
    Buffer<double>& end = gradient_;  // out of date from here on
    add_step(1, step, end);
    multiply(end, end_margins_);
    // With a huge label, the two margins round to the same number although the row's slope matters.
    // The direction is then computed from the step itself.
    if (value_noise() <= 2 * least_gain()) {
      team_.for_each(design_.rows(), [&](Index i) { direction_[i] = end_margins_[i] - t_[i]; });
    } else {
      multiply_columns(step, direction_);
    }
  } else {
    multiply_columns(step, direction_);
    team_.for_each(design_.rows(), [&](Index i) { end_margins_[i] = t_[i] + direction_[i]; });
  }
}

// The line search's conditions. By convexity  f(length) - f(0) <= length f'(length),  so the slope
// can judge a step where huge labels make the value too coarse.
Acceptance Point::acceptance(double decrement, bool search) const {
  const double highest = value() + value_noise();
  const double flat = std::max(kFlatEnough * decrement, least_gain());
  if (value_noise() > 2 * least_gain() && kBlindRise * flat < value_noise()) {
    return {highest, flat, std::max(kBlindRise * flat, least_gain())};
  }
  if (search && decrement > least_gain()) return {highest, flat, flat};
  return {highest, kInfinity, kInfinity};
}

// With d = X step:  f(length) = sum phi(t + length d) + psi(w + length step).  The l1 term is taken
// along its chord, which lies above it and meets it at both ends.
Move Point::advance(ConstSpan step, bool search) {
  const Index n = design_.variables();
  const double l1_rise = problem_.penalty.l1_rise(w_, step, team_);
  const double decrement = -team_.sum(n, [&](Index j) { return gradient_[j] * step[j]; }) - l1_rise;
  if (!std::isfinite(decrement)) return {};
  find_margins_along(step);

  const double penalty_slope = problem_.penalty.product(w_, step, team_) + l1_rise;
  const double penalty_curvature = problem_.penalty.product(step, step, team_);
  const auto margin_at = [&](double length) {
    return [&, length](Index i) {
      const double between = t_[i] + length * direction_[i];
      return length == 1 ? end_margins_[i] : (length == 0 ? t_[i] : between);
    };
  };
  const auto at = [&](double length) -> RowFunction::Terms {
    evaluate(margin_at(length), [&](Index i) { return direction_[i]; });
    const double penalty = length * (penalty_slope + length * penalty_curvature / 2);
    return {value() + penalty, sums_.slope_along + penalty_slope + length * penalty_curvature,
            sums_.curvature_along + penalty_curvature};
  };
  const double before = value();
  const bool coarse = value_noise() > 2 * least_gain();
  Acceptance accepted = acceptance(decrement, search);
  if (problem_.penalty.is_nonsmooth())
    accepted.rise_at_end = std::max(kRiseForExactZeros * decrement, least_gain());
  const double length = line_search(at, LineSearch(accepted));
  damping_ = std::clamp(length < kShortStep ? damping_ * kDampingFactor : damping_ / kDampingFactor,
                        kLeastDamping, 1.0);
  if (length == 0) return {0, decrement, 0};

  write_moved(length, step, w_);
  team_.for_each(design_.rows(), [&, margin = margin_at(length)](Index i) { t_[i] = margin(i); });
  measure_coefficients();
  fresh_ = has_own_margins_ && !exact_ && length == 1;
  return {length, decrement, coarse ? length * decrement / 2 : before - value(), coarse};
}

// Newton steps on  c -> sum phi(t + c),  until  sum phi'  is rounding error.
void Point::minimise_intercept() {
  constexpr double kLeastDigits = 8;
  // Rows with equal margins round alike, so the sum's rounding may be eps sum |phi'|.
  const double digits = std::max(kLeastDigits, std::sqrt(static_cast<double>(design_.all_rows())));
  const double least_slope = digits * kEpsilon * slope_norm() + noise().slope_sum;
  const double step = -sums_.slope / sums_.curvature;
  if (std::abs(sums_.slope) <= least_slope || !std::isfinite(step)) return;
  const double intercept = w_.back();
  const auto shift = [&](double length) { return (intercept + length * step) - intercept; };
  const auto at = [&](double length) -> RowFunction::Terms {
    evaluate([&, by = shift(length)](Index i) { return t_[i] + by; },
             [&](Index /*i*/) { return step; });
    // The intercept cannot move by less than its last digit.
    const double last_digit = kEpsilon * std::max(std::abs(intercept), std::abs(length * step));
    const bool nearest = std::abs(sums_.slope) <= last_digit * sums_.curvature;
    return {value(), nearest ? 0 : sums_.slope_along, sums_.curvature_along};
  };
  const double flat = least_slope * std::abs(step);
  const double by = shift(line_search(at, LineSearch({value() + value_noise(), flat, flat})));
  shift_intercept(by);
}

// Newton's method ends on the rim of a dead zone that holds every row, where the last digit decides
// whether a row has a loss. A few digits further in, it has none.
void Point::leave_rim() {
  constexpr double kDigits = 1024;
  const double zone = problem_.loss->dead_zone();
  const double inward = kDigits * kEpsilon * std::max(zone, std::abs(w_.back()));
  if (zone == 0 || !problem_.traits().smooth || sums_.value > sums_.curvature * square(inward) / 2)
    return;
  for (const double by : {inward, -inward, 0.0}) {
    evaluate([&](Index i) { return t_[i] + by; }, [](Index /*i*/) { return 0.0; });
    if (sums_.value == 0) return shift_intercept(by);
  }
}

// The rows' terms must be those of the shifted margins already.
void Point::shift_intercept(double by) {
  if (by == 0) return;
  w_.back() += by;
  team_.for_each(design_.rows(), [&](Index i) { t_[i] += by; });
  if (exact_) {
    fresh_ = false;
  } else {
    margin_error_ +=
        kMarginRounding * std::abs(by) * std::sqrt(static_cast<double>(design_.all_rows()));
  }
}

void Point::secure_margins() {
  if (has_own_margins_ && (exact_ ? !fresh_ : is_rounding_visible())) multiply_exactly();
}

void Point::exchange(Span other, bool is_step) {
  team_.for_each(design_.variables(), [&](Index j) { std::swap(w_[j], other[j]); });
  if (is_step && !design_.basis().empty()) {
    const Buffer<double> step = w_;
    std::fill(w_.begin(), w_.end(), 0.0);
    design_.basis().add_step(1, step, w_, gradient_);
  }
  start(problem_);
  if (std::isfinite(value())) secure_margins();
}

void Point::settle_intercept() {
  if (design_.has_intercept()) {
    minimise_intercept();
    leave_rim();
  }
  secure_margins();
}

void Point::settle() {
  settle_intercept();
  find_gradient();
}

void Point::find_gradient() {
  const Penalty penalty = problem_.penalty;
  if (penalty.is_nonsmooth()) {
    if (!screen_) screen_ = std::make_unique<Screen>(design_);
    screen_->correlate(problem_, w_, slope_, gradient_);
  } else {
    design_.correlate(slope_, gradient_);
  }
  if (penalty.factors.empty()) {
    team_.for_each(penalty.features, [&](Index j) { gradient_[j] += penalty.l2 * w_[j]; });
  } else {
    team_.for_each(penalty.features, [&](Index j) { gradient_[j] += penalty.at(j) * w_[j]; });
  }
}

void Point::impose_terms(const std::function<void(Span, Span)>& write) {
  write(slope_, curvature_);
  const Sums<4> total = design_.row_sums().scalars([&](Range rows) {
    const double* slope = &slope_[rows.begin];
    const double* curvature = &curvature_[rows.begin];
    return Sums<4>{sum_terms(rows.size(), ArrayAt{slope}),
                   sum_terms(rows.size(), ArrayAt{curvature}), dot(rows.size(), slope, slope),
                   dot(rows.size(), curvature, curvature)};
  });
  sums_ = {sums_.value, sums_.scale, total[0], total[1], total[2], total[3]};
  find_gradient();
}

void Point::drop_damping() {
  const double kept = std::exchange(damping_, kLeastDamping);
  if (!problem_.traits().quadratic) evaluate_here();
  damping_ = kept;
}

bool Point::refresh() {
  if (fresh_) return false;
  multiply(w_, t_);
  fresh_ = true;
  evaluate_here();
  settle();
  return true;
}

}  // namespace aarbcd
