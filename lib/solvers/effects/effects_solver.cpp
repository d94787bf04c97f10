#include "solvers/effects/effects_solver.hpp"

#include <algorithm>

#include "model/family.hpp"

namespace aarbcd {

namespace {

// The slopes' problem is small, so it is solved far beyond the tolerance. That leaves all of it to
// the effects, and gives Newton's method exact steps.
constexpr double kSlopeTolerance = 1e-12;
// The largest term overstates the usual one. So a model's rounding counts only at this multiple of
// the centred objective's, which an exact fit has to live with anyway.
constexpr double kHarmlessRounding = 30;
// A trend in calendar years has terms of up to this multiple of its effect on a row, in any model.
constexpr double kOrdinaryTrend = 1e4;

}  // namespace

EffectsSolver::EffectsSolver(const GroupedRows& rows, const Options& options, Monitor& monitor,
                             ConstSpan weights, Index responses)
    : rows_(rows), options_(options), monitor_(monitor) {
  renew_absorber(weights, responses);
}

// The pass that ends a stopped solve is not counted, like the matrix solvers' last check.
void EffectsSolver::renew_absorber(ConstSpan weights, Index responses) {
  is_analysed_ = false;
  absorber_.emplace(rows_, weights, responses, options_.seed,
                    [this] { return !monitor_.stop() && monitor_.end_epoch(1, value_, kNoGap); });
}

void EffectsSolver::take_reduced_matrix() {
  engine_.reset();
  reduced_matrix_ = absorber_->reduced_matrix();
  const Index k = std::ssize(rows_.covariates());
  if (k == 0) return;
  engine_.emplace(DenseView(k + 1, k, reduced_matrix_.data(), DenseView::Order::by_columns),
                  Options{.intercept = false,
                          .tol = std::min(kSlopeTolerance, options_.tol / 2),
                          .threads = rows_.team().size(),
                          .seed = options_.seed,
                          .form = Form::primal});
}

// A factor solves a smooth problem in one step, which a start that is nearly right would leave out.
double EffectsSolver::solve_for_slopes(ConstSpan z, const Penalty& penalty, Span slopes) {
  if (!engine_) return 0;
  Monitor monitor = engine_->start_run();
  engine_->prepare({penalty.l2, penalty.l1, penalty.group_l1}, {});
  Problem problem = engine_->problem({z}, {});
  problem.penalty = penalty;
  engine_->start(problem, penalty.is_nonsmooth() ? slopes : Span());
  const Report report = engine_->minimise(monitor);
  std::ranges::copy(engine_->point().coefficients(), slopes.begin());
  return report.status == Status::converged
             ? std::min(report.error_estimate, options_.tol * report.objective / 2)
             : report.error_estimate;
}

double EffectsSolver::level_tolerance() const {
  return absorber_->level_tolerance(options_.tol);
}

Outcome EffectsSolver::conclude(Outcome outcome, const EffectValues& values, double allowed,
                                double noise, Report& report) const {
  const auto rounding_of = [&](double term) {
    return absorber_->total_weight() * square(2 * kEpsilon * term);
  };
  const double term = rows_.largest_term(values);
  const double rounding = rounding_of(term);
  const double with_trends = rounding_of(term + rows_.largest_trend(values));
  report.error_estimate += with_trends;
  report.gap += with_trends;
  if (status_of(outcome) != Status::converged) return outcome;
  if (absorber_->has_drowned_column())
    return HandOver{"far values hide whether a numeric column is collinear"};
  if (rounding > std::max(allowed / 2, kHarmlessRounding * noise) ||
      with_trends > std::max(allowed / 2, kHarmlessRounding * square(kOrdinaryTrend) * noise))
    return HandOver{"the last digits of the coefficients matter"};
  return outcome;
}

void EffectsSolver::describe(const Penalty& penalty, const Verdict& verdict, Report& report) const {
  const LossTraits& loss = family_of(options_.loss).traits;
  report.method =
      absorber_->has_iterated() ? (loss.quadratic ? "cg" : "newton-cg") : direct_method(loss);
  if (penalty.is_nonsmooth()) report.method = penalty.has_groups() ? "aar-bcd" : "active-set";
  report.objective = value_;
  report.gap = verdict.gap;
  report.error_estimate = verdict.estimate;
  report.exact_block_size =
      rows_.all_groups() * rows_.effects_per_group() + std::ssize(rows_.covariates());
}

}  // namespace aarbcd
