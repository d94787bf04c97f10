#include "solvers/effects/effects_least_squares.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "certify/stall_rule.hpp"
#include "support/median.hpp"

namespace aarbcd {
namespace {

// Slopes are kept if rounding leaves their objective this accurate, beside the one without them.
constexpr double kLargestCancelledShare = 1e-6;

}  // namespace

EffectsLeastSquares::EffectsLeastSquares(const GroupedRows& rows, const Options& options,
                                         Monitor& monitor, std::vector<ConstSpan> responses,
                                         ConstSpan weights)
    : EffectsSolver(rows, options, monitor, weights, std::ssize(responses)),
      responses_(std::move(responses)),
      weights_(weights),
      constants_(responses_.size()),
      slopes_(responses_.size()) {
  const std::vector<double> centres = sampled_medians(responses_, rows.ranks());
  for (Index k = 0; k < std::ssize(responses_); ++k) {
    EffectValues cold = rows.zeros();
    cold.constant = centres[k];
    start(k, std::move(cold));
  }
}

void EffectsLeastSquares::start(Index output, EffectValues values) {
  absorber_->set_response(output, responses_[output], values, true);
  constants_[output] = values.constant;
  slopes_[output] = std::move(values.slopes);
  is_analysed_ = false;
}

// The error is that of the slopes' problem, plus what the effects' gradient could hide. An analysis
// that was cut short has not orthogonalised nearly collinear covariates. Slopes along them may be
// rounding error, and so may their objective; then they are given up.
Verdict EffectsLeastSquares::fit_slopes(const Penalty& penalty) {
  std::vector<double>& slopes = slopes_[output_];
  const double slope_error =
      solve_for_slopes(absorber_->reduced_response(output_), penalty, slopes);
  if (!is_analysed_) {
    std::vector<double> plain(penalty.features);
    for (Index c = 0; c < penalty.features; ++c) plain[c] = penalty.of(c).clamp(0);
    if (absorber_->sizes(output_, slopes).cancelled >
        kLargestCancelledShare * absorber_->sizes(output_, plain).squares)
      slopes = std::move(plain);
  }
  const auto [squares, gradient, noise, cancelled] = absorber_->sizes(output_, slopes);
  const double eigenvalue = absorber_->level_eigenvalue();
  noise_ = square(noise);
  value_ = squares / 2 + penalty.value(slopes, rows_.team());
  return judge(
      {.allowed = options_.tol * value_,
       .proven = value_ * (1 + kBoundRounding) + square(noise) + (is_analysed_ ? 0 : cancelled),
       .estimate = is_analysed_
                       ? slope_error + flat_direction_gain(gradient, noise, 0, 1, eigenvalue)
                       : kInfinity,
       .unresolved = flat_direction_gain(noise, 0, 0, 1, eigenvalue),
       .value_rounding = square(noise)});
}

Outcome EffectsLeastSquares::minimise(Index output, const Penalty& penalty, Report& report) {
  output_ = output;
  if (const double l2 = rows_.has_penalised_items() ? penalty.l2 : 0; items_l2_ != l2) {
    absorber_->set_weights(weights_, *(items_l2_ = l2));
    is_analysed_ = false;
  }
  for (StallRule stall({.patience = 2});;) {
    if (!is_analysed_) {
      const double share = tightening_ * level_tolerance();
      is_analysed_ =
          absorber_->solve_and_analyse({std::min(share, kLoosestCovariateShare), share}, true);
      take_reduced_matrix();
    }
    const Verdict verdict = fit_slopes(penalty);
    describe(penalty, verdict, report);
    stall.record(verdict.estimate);
    if (verdict.converged)
      return conclude(
          Status::converged,
          rows_.has_trends() ? values() : EffectValues{constants_[output], {}, {}, slopes_[output]},
          options_.tol * value_, noise_, report);
    if (const auto stop = monitor_.stop()) return *stop;
    if (!is_analysed_) return kTooSlow;
    if (stall.is_stalled()) return kRoundingStall;
    tightening_ *= options_.tol * value_ / verdict.estimate / kForcingTermFall;
    is_analysed_ = false;
  }
}

const EffectValues& EffectsLeastSquares::values() {
  absorber_->recover(output_, slopes_[output_], values_);
  values_.constant = constants_[output_];
  return values_;
}

EffectValues EffectsLeastSquares::draft() {
  EffectValues found{constants_[output_], {}, {}, {}};
  absorber_->draft(output_, slopes_[output_], found);
  return found;
}

// R'(R b - z)
std::vector<double> EffectsLeastSquares::gradient() const {
  std::vector<double> residual = absorber_->reduced_response(output_);
  const Index size = std::ssize(residual);
  std::vector<double> found(size - 1);
  for (Index c = 0; c + 1 < size; ++c)
    add_scaled(size, -slopes_[output_][c], &reduced_matrix_[c * size], residual.data());
  for (Index c = 0; c + 1 < size; ++c)
    found[c] = -dot(size, &reduced_matrix_[c * size], residual.data());
  return found;
}

}  // namespace aarbcd
