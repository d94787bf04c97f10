#include "solvers/effects/effects_newton.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "certify/stall_rule.hpp"
#include "model/family.hpp"
#include "model/likelihood.hpp"
#include "model/line_search.hpp"
#include "solvers/effects/effects_rays.hpp"
#include "support/median.hpp"
#include "support/scoped_value.hpp"

namespace aarbcd {

namespace {

// The first solve must tell which covariates the effects explain. Later ones need them only well
// enough for a good direction.
constexpr double kFirstCovariateShare = 1e-14;
constexpr double kLaterCovariateShare = 1e-6;
// The forcing term, by which a solve reduces the squared residual, is the last step's relative gain
// (Eisenstat and Walker 1996), and at most this.
constexpr double kLargestForcingTerm = 1e-3;
// After a step that moves no margin further than this, a curved loss is close to Newton's model of
// it.
constexpr double kSettledMove = 0.1;
// Along a ray Newton's method moves a margin by about 1 in every step. A step is suspect if it
// moves a row by the first number, and the wrong way by under the second share of that.
constexpr double kEscapingMove = 0.25;
constexpr double kEscapingHarm = 0.01;
// A row with under the first share of the mean curvature may be on a ray whose gradient no step has
// seen. Rows with under the second share may then take part in it.
constexpr double kFlatRowShare = 1e-6;
constexpr double kMovableRowShare = 1e-3;
// Under an l1 or bounds, slopes that are nearly right are left as they are. Below this eigenvalue
// the estimate would not accept them, so the slopes are solved for from 0.
constexpr double kLeastWarmEigenvalue = 1e-6;
// Several times what any loss needs, also on a million rows.
constexpr int kMostNewtonSteps = 200;
constexpr double kValueRounding = 1e-13;

}  // namespace

EffectsNewton::EffectsNewton(const GroupedRows& rows, const Options& options, Monitor& monitor,
                             LabelSource labels, const Observations& data, bool drops_rows)
    : EffectsSolver(rows, options, monitor, data.weights, 1),
      labels_(std::move(labels)),
      data_(data),
      drops_rows_(drops_rows),
      loss_(make_loss(options, rows.team().vectors())),
      point_(rows, *loss_) {}

void EffectsNewton::start(Index output, EffectValues values) {
  starts_[output] = std::move(values);
}

void EffectsNewton::begin(Index output) {
  const auto given = starts_.extract(output);
  if (!given && output == output_) return;
  output_ = output;
  data_.labels = labels_(output);
  values_ = given ? std::move(given.mapped()) : rows_.zeros();
  if (!given && family_of(options_.loss).labels == LabelKind::real)
    values_.constant = sampled_median(data_.labels, rows_.ranks());
  is_cold_ = !given;
  robust_eigenvalue_.reset();
  is_evaluated_ = has_looked_ = false;
}

Outcome EffectsNewton::minimise(Index output, const Penalty& penalty, Report& report) {
  if (!estimates_parameter(options_)) return minimise_at_parameter(output, penalty, report);
  Outcome outcome;
  const auto terms = [&] {
    return rows_.row_sums().scalars(
        [&](Range rows) { return parameter_terms_of(*loss_, data_, point_.margins(), rows); });
  };
  const bool has_settled = fit_with_parameter(*loss_, terms, options_.tol, [&] {
    is_evaluated_ = false;
    outcome = minimise_at_parameter(output, penalty, report);
    return status_of(outcome) == Status::converged;
  });
  return has_settled ? outcome : Status::stalled;
}

Outcome EffectsNewton::minimise_at_parameter(Index output, const Penalty& penalty, Report& report) {
  begin(output);
  for (Index c = 0; c < penalty.features; ++c) {
    const double before = std::exchange(values_.slopes[c], penalty.of(c).clamp(values_.slopes[c]));
    is_evaluated_ = is_evaluated_ && before == values_.slopes[c];
  }
  evaluate_here(penalty);
  if (!std::isfinite(value_) && !is_cold_) {  // a start that overflows is no help
    output_ = -1;
    return minimise_at_parameter(output, penalty, report);
  }
  if (!std::isfinite(value_))
    throw Error(
        "the objective overflows: rescale the labels, the weights, the offsets or the data");
  Verdict verdict;
  const Outcome outcome = run(penalty, verdict);
  describe(penalty, verdict, report);
  report.objective += constant_;
  // A wild label inflates the noise, although there may be a minimiser whose other terms are small.
  const double noise =
      loss_->traits().of_residual ? 0 : kResidualRounding * (scale() + point_.sums().fitted);
  const bool is_unsure = status_of(outcome) == Status::converged && is_analysed_ &&
                         absorber_->can_levels_follow_outliers(point_.slopes(), scale(),
                                                               kFirstCovariateShare, penalty.l2);
  return conclude(is_unsure ? Outcome(HandOver{"a far value can hide a flat direction"}) : outcome,
                  values_, options_.tol * scale(), noise, report);
}

Outcome EffectsNewton::run(const Penalty& penalty, Verdict& verdict) {
  Step step;
  Rays rays = Rays::none;
  StallRule stall({.patience = 4});
  verdict = check(penalty, {.largest_move = 0});
  for (int steps = 0;; ++steps) {
    if (verdict.converged && rays != Rays::kept) rays = look_at_flat_rows(penalty);
    if (rays == Rays::kept && step.gain <= options_.tol) return Status::no_minimiser;
    if (rays == Rays::none && verdict.converged) return Status::converged;
    if (const auto stop = monitor_.stop()) return *stop;
    if (stall.is_stalled()) return kRoundingStall;

    const std::optional<EffectValues> end =
        solve_model(penalty, std::min(step.gain, kLargestForcingTerm));
    if ((!end && !monitor_.stop()) || steps == kMostNewtonSteps) return kTooSlow;
    if (end) step = search_line(*end, penalty);
    if (end && rays != Rays::kept)
      rays = step.largest_move >= kEscapingMove * loss_->traits().tail_scale
                 ? follow_escaping_rows(penalty)
                 : Rays::none;
    verdict = check(penalty, step);
    stall.record(verdict.estimate, step.gain > kValueRounding || rays == Rays::dropped);
  }
}

/// The minimiser of Newton's model, unless the solve for the effects has failed.
std::optional<EffectValues> EffectsNewton::solve_model(const Penalty& penalty,
                                                       double forcing_term) {
  if (std::exchange(is_cold_, false) && family_of(options_.loss).has_log_link())
    point_.linearise_at_labels(data_);
  absorber_->set_weights(point_.curvature(), penalty.l2);
  absorber_->set_response(0, point_.response(), {0, {}, values_.items, {}}, false);
  // A covariate's gradient inherits the effects' residual, times its own effects. If the estimate
  // rejects a point that no step improves, they must be solved to the level of rounding error.
  const bool is_rounding_left = forcing_term <= kValueRounding;
  const Absorber::Tolerance tolerance{is_analysed_ ? kLaterCovariateShare : kFirstCovariateShare, 0,
                                      forcing_term,
                                      is_rounding_left ? 0 : level_tolerance() * scale()};
  const bool is_solved = is_analysed_
                             ? absorber_->solve(tolerance)
                             : (is_analysed_ = absorber_->solve_and_analyse(tolerance, false));
  if (!is_solved && !monitor_.stop()) return std::nullopt;
  take_reduced_matrix();

  // The response is that of a step, so the present slopes are added to the reduced one. Its rest
  // may be mostly that of rows without curvature, and the objective is a better scale.
  std::vector<double> z = absorber_->reduced_response(0);
  z.back() = std::sqrt(2 * point_.sums().scale);
  for (Index c = 0; c < penalty.features; ++c)
    add_scaled(std::ssize(z), values_.slopes[c], &reduced_matrix_[c * z.size()], z.data());
  std::vector<double> slopes = values_.slopes;
  if (absorber_->slope_eigenvalue() < kLeastWarmEigenvalue) std::ranges::fill(slopes, 0);
  solve_for_slopes(z, penalty, slopes);

  std::vector<double> change = slopes;
  add_scaled(penalty.features, -1, values_.slopes.data(), change.data());
  EffectValues end;
  absorber_->recover(0, change, end);
  add_scaled(std::ssize(end.groups), 1, values_.groups.data(), end.groups.data());
  end.constant = values_.constant;
  end.slopes = std::move(slopes);
  return end;
}

// The penalty is taken along its chord, which lies above it.
EffectsNewton::Step EffectsNewton::search_line(const EffectValues& end, const Penalty& penalty) {
  const double before = value_;
  const double first_scale = scale();
  const EffectValues origin = std::exchange(values_, end);
  const ScopedValue searching(accepted_, &origin);
  const auto evaluate = [&] {
    point_.evaluate(data_, values_, true);
    value_ = point_.sums().loss + penalty_at(values_, penalty);
    if (!monitor_.stop()) monitor_.end_epoch(1, std::fmin(value_, before), kNoGap);
  };
  evaluate();
  const double decrement =
      penalty_at(origin, penalty) - penalty_at(end, penalty) - point_.sums().descent;
  LineSearch search =
      LineSearch::backtracking(before, std::max(decrement, 0.0), kValueRounding * before);
  while (!search.accepts(value_)) {
    for (const auto part : {&EffectValues::groups, &EffectValues::items, &EffectValues::slopes}) {
      for (std::size_t j = 0; j < (end.*part).size(); ++j) {
        const double from = (origin.*part)[j];
        (values_.*part)[j] =
            search.length() > 0 ? from + search.length() * ((end.*part)[j] - from) : from;
      }
    }
    evaluate();
  }
  point_.accept();
  return {std::abs(before - value_) / first_scale,
          search.length() == 1 ? point_.sums().largest_move
                               : std::max(point_.sums().largest_move, kSettledMove)};
}

void EffectsNewton::evaluate_here(const Penalty& penalty) {
  if (!std::exchange(is_evaluated_, true)) {
    constant_ = rows_.row_sums().scalars(
        [&](Range rows) { return Sums<1>{loss_->constant(data_, rows)}; })[0];
    point_.evaluate(data_, values_, false);
    point_.accept();
  }
  monitor_.begin_problem(constant_, monitor_.epochs(), monitor_.iterations());
  value_ = point_.sums().loss + penalty_at(values_, penalty);
}

double EffectsNewton::penalty_at(const EffectValues& values, const Penalty& penalty) const {
  double sum = penalty.value(values.slopes, rows_.team());
  for (const GroupedRows::Factor& each : rows_.others()) {
    const double* effects = &values.items[each.items.begin];
    if (!each.is_absorbed)
      sum += penalty.l2 * each.penalty.factor / 2 * dot(each.levels, effects, effects);
  }
  return sum;
}

// A slope's gradient counts by how far it violates the optimality condition.
Verdict EffectsNewton::check(const Penalty& penalty, const Step& last) {
  const EffectsPoint::Sums& sums = point_.sums();
  Evidence found{.allowed = options_.tol * scale(), .proven = value_ * (1 + kBoundRounding)};
  if (!is_analysed_ ||
      (loss_->traits().may_recede && last.largest_move > kSettledMove * loss_->traits().tail_scale))
    return judge(found);

  const double noise = std::sqrt(kResidualRounding * (scale() + sums.fitted));
  const double eigenvalue = absorber_->level_eigenvalue();
  double levels = flat_direction_gain(std::sqrt(sums.groups), 0, 0, 1, eigenvalue);
  for (const GroupedRows::Factor& each : rows_.others()) {
    levels +=
        rows_.team().sum(each.levels, [&, l2 = penalty.l2 * each.penalty.factor](Index level) {
          const Double2 item = sums.variables[each.items.begin + level];
          return flat_direction_gain(item[0] + l2 * values_.items[each.items.begin + level], 0, l2,
                                     item[1], eigenvalue);
        });
  }
  if (!robust_eigenvalue_ && levels <= found.allowed && absorber_->has_outliers())
    robust_eigenvalue_ =
        absorber_->slope_eigenvalue_without_outliers(kFirstCovariateShare, penalty.l2);
  const double slope_eigenvalue = absorber_->has_outliers() && robust_eigenvalue_
                                      ? *robust_eigenvalue_
                                      : absorber_->slope_eigenvalue();
  found.unresolved = flat_direction_gain(noise, 0, 0, 1, eigenvalue);
  found.estimate = std::max(levels - found.unresolved, 0.0);
  std::vector<double> gradient(penalty.features);
  for (Index c = 0; c < penalty.features; ++c)
    gradient[c] = sums.variables[rows_.items() + c][0] + penalty.at(c) * values_.slopes[c];
  const std::vector<double> of_groups = penalty.has_groups()
                                            ? penalty.group_subgradients(values_.slopes, gradient)
                                            : std::vector<double>();
  for (Index c = 0; c < penalty.features; ++c) {
    const Double2 covariate = sums.variables[rows_.items() + c];
    const double violation = penalty.has_groups()
                                 ? std::abs(gradient[c] + of_groups[c])
                                 : penalty.of(c).violation(values_.slopes[c], gradient[c]);
    const double curvature = absorber_->bulk(c, covariate[1]);
    if (violation > 0 && !absorber_->is_explained(c))
      found.estimate += flat_direction_gain(violation, noise * std::sqrt(curvature), penalty.at(c),
                                            curvature, slope_eigenvalue);
  }
  return judge(found);
}

std::vector<double> EffectsNewton::gradient() const {
  std::vector<double> found(values_.slopes.size());
  for (Index c = 0; c < std::ssize(found); ++c)
    found[c] = absorber_->is_explained(c) ? 0 : point_.sums().variables[rows_.items() + c][0];
  return found;
}

// Rows that move their own way, by far more than any row moves the wrong way, may be on a ray.
EffectsNewton::Rays EffectsNewton::follow_escaping_rows(const Penalty& penalty) {
  if (!loss_->traits().may_recede) return Rays::none;
  const double largest = point_.sums().largest_move;
  double harm = 0;
  for (Index i = 0; i < rows_.rows() && harm <= kEscapingHarm * largest; ++i) {
    if (!(std::abs(point_.move(i)) > harm && data_.weight(i) > 0)) continue;
    if (!(loss_->escape(data_, i) * point_.move(i) > 0)) harm = std::abs(point_.move(i));
  }
  harm = rows_.ranks().maximum(harm);
  if (harm > kEscapingHarm * largest) return Rays::none;
  Buffer<double> directions(rows_.rows());
  Buffer<double> moves(rows_.rows());
  for (Index i = 0; i < rows_.rows(); ++i) {
    moves[i] = point_.move(i) / largest;
    directions[i] =
        data_.weight(i) > 0 && std::abs(point_.move(i)) > 2 * harm ? loss_->escape(data_, i) : 0;
  }
  return separate(penalty, directions, std::move(moves));
}

// Beside large counts, a ray's rows may have too little gradient for Newton's method to move them.
EffectsNewton::Rays EffectsNewton::look_at_flat_rows(const Penalty& penalty) {
  if (!loss_->traits().may_recede || std::exchange(has_looked_, true)) return Rays::none;
  const ConstSpan curvature = point_.curvature();
  const double mean = rows_.row_sums().sum([&](Index i) { return curvature[i]; }) /
                      static_cast<double>(rows_.all_rows());
  Buffer<double> directions(rows_.rows());
  bool is_any_flat = false;
  for (Index i = 0; i < rows_.rows(); ++i) {
    directions[i] =
        curvature[i] < kMovableRowShare * mean && data_.weight(i) > 0 ? loss_->escape(data_, i) : 0;
    is_any_flat = is_any_flat || (directions[i] != 0 && curvature[i] < kFlatRowShare * mean);
  }
  return rows_.ranks().any(is_any_flat) ? separate(penalty, directions, directions) : Rays::none;
}

EffectsNewton::Rays EffectsNewton::separate(const Penalty& penalty, ConstSpan directions,
                                            Buffer<double> moves) {
  const std::vector<Index> rows = find_separated_rows(rows_, options_, monitor_, data_.weights,
                                                      penalty, directions, std::move(moves));
  if (!rows_.ranks().any(!rows.empty())) return Rays::none;
  if (!drop(rows)) return Rays::kept;
  evaluate_here(penalty);
  return Rays::dropped;
}

// Without the rows, the effects may explain further covariates.
bool EffectsNewton::drop(const std::vector<Index>& rows) {
  Buffer<double> kept(rows_.rows());
  for (Index i = 0; i < rows_.rows(); ++i) kept[i] = data_.weight(i);
  for (const Index row : rows) kept[row] = 0;
  const Ranks& ranks = rows_.ranks();
  if (!drops_rows_ || !ranks.any(!rows.empty()) || !ranks.any(!is_zero(kept))) return false;
  ++drops_;
  data_.weights = kept_weights_ = std::move(kept);
  dropped_.insert(dropped_.end(), rows.begin(), rows.end());
  is_evaluated_ = has_looked_ = false;
  robust_eigenvalue_.reset();
  renew_absorber(data_.weights, 1);
  return true;
}

}  // namespace aarbcd
