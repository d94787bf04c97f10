#include "solvers/engine/engine.hpp"

#include <algorithm>
#include <cmath>
#include <exception>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "linear/plan/blocks.hpp"
#include "model/family.hpp"
#include "model/likelihood.hpp"
#include "model/standardize.hpp"
#include "route/thresholds.hpp"
#include "solvers/dual/augmented_lagrangian.hpp"
#include "solvers/dual/dual_loop.hpp"
#include "solvers/engine/row_aggregation.hpp"
#include "solvers/engine/shape.hpp"
#include "solvers/interior/interior_point.hpp"
#include "solvers/newton/continuation.hpp"
#include "solvers/newton/outer_loop.hpp"
#include "support/median.hpp"
#include "support/names.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// The caller keeps the weights, the offsets and the classes' signs by row, and a result by
// variable.
constexpr double kRowVectorsOfCallers = 3;

/// The machine's memory also holds the caller's matrix; a limit that the caller gives is beside it.
Reservation matrix_share(const Design& design, const Options& options) {
  if (options.memory_limit > 0) return {};
  // A matrix that is mapped from a file may be larger than the memory.
  const double bytes = design.compressed().bytes();
  return {design.budget(), std::min(bytes, design.budget().left() / 2), "the matrix"};
}

// Refuses an unpenalised column whose squared norm underflows, since the fit would silently ignore
// it. Under a penalty its coefficient really is negligible.
void require_squarable_columns(const Problem& problem) {
  constexpr double kLeastSquaredNorm = 1e-280;  // leaves room to multiply by the weights
  if (!problem.has_free_features()) return;
  const Design& design = *problem.matrix;
  bool is_lost = false;
  for (Index j = 0; j < design.features(); ++j) {
    if (design.squared_norm(j) >= kLeastSquaredNorm || !problem.is_free(j)) continue;
    is_lost = is_lost || !design.with_columns([&](auto column) {
      const auto source = column(j);
      return sum_terms(source.size, [&](Index k) { return std::abs(source.values[k]); }) == 0;
    });
  }
  if (design.ranks().any(is_lost))
    throw Error("a column has a norm under 1e-140, too small to square: rescale the data");
}

/// How many vectors by feature the engine's copy of the options has.
double vectors_among(const Options& options) {
  double count = 0;
  for (const auto* each : {&options.penalty_factors, &options.lower_bounds, &options.upper_bounds})
    count += each->size() > 1 ? 1 : 0;
  return count + (options.column_groups.empty() ? 0 : 1) + (options.standardize ? 2 : 0);
}

/// The options' factors and bounds. What has no effect is left out, so that it costs nothing.
Penalty unit_penalty(const Options& options, Index features) {
  const auto checked = [&](std::string_view field, ConstSpan values, bool may_be_one) {
    if (values.empty() || std::ssize(values) == features || (may_be_one && values.size() == 1))
      return values;
    throw OptionError(concat(field, " has ", values.size(), " values; it must have one",
                             may_be_one ? ", or one" : "", " for each of the ", features,
                             " columns"));
  };
  const auto bounds = [&](std::string_view field, ConstSpan values) {
    return checked(field, values, true).first(binds(values) ? values.size() : 0);
  };
  const ConstSpan factors = checked("penalty_factors", options.penalty_factors, false);
  return {.l2 = 1,
          .features = features,
          .factors = factors,
          .l1 = !factors.empty() && is_zero(factors) ? 0.0 : 1.0,
          .lower = bounds("lower_bounds", options.lower_bounds),
          .upper = bounds("upper_bounds", options.upper_bounds)};
}

/// The labels less the offsets of about a hundred rows with weight.
std::vector<double> sampled_responses(const Problem& problem) {
  constexpr Index kSampledRows = 101;
  const Index rows = problem.matrix->rows();
  std::vector<double> sample;
  for (Index row = 0; row < rows; ++row) {
    if (problem.data.weight(row) == 0) continue;
    sample.push_back(0 - problem.base(row));
    row += problem.matrix->all_rows() / kSampledRows;
  }
  return problem.matrix->ranks().concatenate(sample);
}

/// The starting intercept. Under a log link it gives the labels' mean. Otherwise it is the median
/// of a sample, which is exact for a constant label, and robust to an outlier.
double first_intercept(const Problem& problem, const Family& family) {
  if (family.has_log_link() && !problem.data.labels.empty())
    return log_of_rate(problem.matrix->row_sums().scalars(
        [&](Range rows) { return rate_terms(problem.data, rows); }));
  std::vector<double> sample = sampled_responses(problem);
  return sample.empty() ? 0 : median(std::move(sample));
}

/// The median distance of a sample of the responses from their median, among those that differ.
double spread_of(const Problem& problem) {
  std::vector<double> sample = sampled_responses(problem);
  if (sample.empty()) return 1;
  const double centre = problem.matrix->has_intercept() ? median(sample) : 0;
  for (double& each : sample) each = std::abs(each - centre);
  std::erase(sample, 0);
  if (!sample.empty()) return median(std::move(sample));
  const RowSums rows = problem.matrix->row_sums();
  const auto distance = [&](Index i) { return std::abs(problem.base(i) + centre); };
  const double total = rows.sum(distance);
  return total > 0
             ? total / static_cast<double>(rows.count([&](Index i) { return distance(i) > 0; }))
             : 1;
}

// Under a loss that ends in straight lines, a wild label adds to the objective and does not move
// the fit. So the tolerance is relative to the objective with such rows' residuals capped.
double tolerance_without_wild_rows(const Point& point, double tol) {
  constexpr double kWildSpreads = 1e3;
  constexpr double kLeastTolerance = 1e-12;  // the objective's own rounding is near
  const Problem& problem = point.problem();
  const auto capped = [&](double cap) {
    return point.design().row_sums().sum([&](Index i) {
      return problem.data.weight(i) * std::min(std::abs(point.margins()[i]), cap);
    });
  };
  const double share = capped(kWildSpreads * problem.spread) / capped(kInfinity);
  return share < 1 ? std::max(share * tol, std::min(tol, kLeastTolerance)) : tol;
}

}  // namespace

Team team_for(const MatrixView& matrix, const Options& options, Vectors vectors,
              const Alarm* alarm) {
  const bool is_small = std::max(entries_of(matrix), rows_of(matrix)) <
                        (options.threads > 0 ? kFewEntries : kFewEntriesByDefault);
  return Team(is_small ? 1 : options.threads, vectors, alarm);
}

Options for_many_fits(Options options) {
  if (options.threads == 0) options.threads = Team::offered();
  return options;
}

Engine::Engine(const MatrixView& matrix, const Options& options, std::unique_ptr<RowLoss> loss,
               Vectors vectors, Alarm* alarm)
    : matrix_(matrix),
      context_(options, alarm),
      budget_(options.memory_limit),
      design_(matrix, options.intercept, team_for(matrix, options, vectors, &context_.alarm),
              budget_),
      point_(design_),
      held_(design_.reserve_vectors(kRowVectorsOfCallers, 2 + vectors_among(options))),
      step_(design_.variables()),
      loss_(loss ? std::move(loss) : make_loss(options, design_.team().vectors())) {
  if (design_.rows() == 0) throw Error("the matrix has no rows");
  penalty_ = unit_penalty(context_.options, design_.features());
  if (!options.column_groups.empty() && std::ssize(options.column_groups) != design_.features())
    throw OptionError(concat("column_groups has ", options.column_groups.size(),
                             " values; it must have one for each of the ", design_.features(),
                             " columns"));
  check_given_blocks(design_, options);
  held_by_matrix_ = matrix_share(design_, options);
}

std::unique_ptr<Engine> Engine::twin(double bytes) const {
  Options alone = options();
  alone.threads = 1;
  alone.memory_limit = static_cast<Index>(bytes);
  return std::make_unique<Engine>(matrix_, alone, nullptr, design_.team().vectors(),
                                  &context_.alarm);
}

void Engine::share_among(const Ranks& ranks) {
  if (!ranks.are_several()) return;
  design_.share_among(ranks, ranks.agree_on_resources(options().threads, budget_));
  carried_ = ranks.carry(context_.alarm);
}

Monitor Engine::start_run(Alarm::Clock::time_point time) {
  context_.alarm.start(time);
  was_halted_ = false;
  given_up_.clear();
  return {context_.options, context_.alarm};
}

Problem Engine::problem(const Observations& data, Strength strength) const {
  Penalty penalty = penalty_;
  penalty.l2 *= strength.l2;
  penalty.l1 *= strength.l1;
  if (strength.group_l1 > 0) {
    if (!grouping_) {
      held_by_grouping_ = design_.reserve_vectors(0, 3);
      grouping_.emplace(design_.features(), options().column_groups, options().group_weights);
    }
    penalty.group_l1 = strength.group_l1;
    penalty.groups = &*grouping_;
  }
  Problem found{.matrix = &design_, .data = data, .loss = loss_.get(), .penalty = penalty};
  if (has_real_corners() && !data.labels.empty()) found.spread = spread_of(found);
  return found;
}

void Engine::standardize(ConstSpan weights) {
  if (!options().standardize) return;
  std::vector<double> scales = standard_deviations(design_, weights);
  if (scales == scales_) return;
  drop_plans();
  prepared_.reset();
  penalty_.scales = scales_ = std::move(scales);
  penalty_.factors = factors_ = standardized_factors(options().penalty_factors, scales_);
}

bool Engine::has_real_corners() const {
  return !loss_->traits().smooth && !family_of(options().loss).has_classes();
}

void Engine::set_parameter(double value, double first_estimate) {
  estimates_parameter_ = std::isnan(value);
  loss_->set_parameter(estimates_parameter_ ? first_estimate : value);
}

ConstSpan Engine::slopes() const {
  return loss_->traits().smooth ? point_.slope() : ConstSpan(dual_plans_.alpha);
}

// The basis depends on which columns are unpenalised, and on how weak the l2 is. So it is kept
// while the same kinds of penalty are present and l2 is no smaller.
bool Engine::prepare(Strength strength, ConstSpan weights) {
  const auto kind = [](Strength each) {
    return std::tuple(each.l2 > 0, each.l1 > 0, each.group_l1 > 0);
  };
  if (prepared_ && kind(*prepared_) == kind(strength) && prepared_->l2 <= strength.l2) return false;
  drop_plans();
  prepared_.reset();
  point_.forget_columns();
  stiff_.reset();
  design_.set_basis({});
  const Problem planned = problem({}, strength);
  find_stiff_ = [this, planned, weights] {
    if (!stiff_) stiff_ = find_collinearity(design_, planned.penalty, weights).stiff;
    return *stiff_;
  };
  try {
    require_squarable_columns(planned);
    if (may_need_basis(planned, weights)) {
      Collinearity found = find_collinearity(design_, planned.penalty, weights);
      design_.set_basis(std::move(found.basis));
      stiff_ = std::move(found.stiff);
    }
    prepared_ = strength;
  } catch (const Halted&) {
    // The run will stop at once, and the next one prepares again.
  }
  return true;
}

void Engine::start(const Problem& problem, ConstSpan coefficients, double intercept) {
  const Span w = point_.coefficients();
  design_.team().for_each(design_.features(), [&](Index j) {
    w[j] = coefficients.empty() || design_.length(j) == 0 ? 0 : coefficients[j];
  });
  if (problem.penalty.has_bounds())
    design_.team().for_each(design_.features(),
                            [&](Index j) { w[j] = problem.penalty.of(j).clamp(w[j]); });
  if (design_.has_intercept())
    w.back() =
        coefficients.empty() ? first_intercept(problem, family_of(options().loss)) : intercept;
  dual_plans_.alpha.clear();
  point_.start(problem);
  if (!coefficients.empty() && !std::isfinite(point_.value())) start(problem);
}

std::vector<double> Engine::draft(const Monitor& monitor) const {
  std::vector<double> w(point_.coefficients().begin(), point_.coefficients().end());
  if (!monitor.draft) return w;
  std::vector<double> step(w.size());
  std::vector<double> scratch(w.size());
  monitor.draft(step);
  design_.basis().add_step(1, step, w, scratch);
  return w;
}

void Engine::drop_plans() {
  plans_ = {};
  dual_plans_ = {};
}

/// Drops the plans, and makes the next ones smaller. Returns false if they cannot be.
bool Engine::shrink() {
  drop_plans();
  point_.forget_columns();
  if (budget_.economise()) return true;
  if (design_.team().size() == 1) return false;
  design_.use_one_thread();
  return true;
}

Report Engine::report(Status status, const Monitor& monitor) const {
  const bool is_sweeping = running_ == SolverId::dual_sweeps;
  const bool is_interior =
      running_ == SolverId::interior_point || running_ == SolverId::row_aggregation;
  const Stepper* stepper = is_sweeping ? nullptr : plans_.stepper.get();
  const std::string method =
      stepper != nullptr ? stepper->method()
                         : std::string(name_of(is_sweeping && options().method == Method::automatic
                                                   ? Method::ar_bcd
                                                   : options().method));
  const bool is_dual = !is_interior && (is_sweeping || !loss_->traits().smooth ||
                                        plans_.solver == SolverId::row_newton);
  return {.status = status,
          .method = is_interior ? "interior-point" : method,
          .objective = point_.value() + constant_,
          .gap = verdict_.gap,
          .epochs = static_cast<double>(monitor.epochs()),
          .iterations = monitor.iterations(),
          .exact_block_size = stepper != nullptr ? stepper->exact_block_size() : 0,
          .seconds = monitor.seconds(),
          .error_estimate = verdict_.estimate,
          .form = is_dual ? Form::dual : Form::primal};
}

Outcome Engine::run_stage(const Stage& stage, const Workspace& work) {
  const auto run = [&](auto&& loop, auto... arguments) -> Outcome {
    const Outcome outcome = loop.run(arguments...);
    verdict_ = loop.verdict();
    return outcome;
  };
  running_ = stage.solver;
  if (stage.solver == SolverId::dual_sweeps)
    return run(DualLoop(work, dual_plans_), stage.patience);

  dual_plans_.solver.reset();
  if (stage.solver == SolverId::row_aggregation) {
    dual_plans_.start_at_zero(design_);
    return run(RowAggregation(work, dual_plans_.alpha));
  }
  const bool is_smooth = loss_->traits().smooth;
  if (is_smooth) point_.settle();
  work.plan(stage.inner);
  if (is_smooth) approach_small_l1(work);
  if (!is_smooth && dual_plans_.alpha.empty()) dual_plans_.start_at_zero(design_);
  const auto run_nonsmooth = [&] {
    return stage.solver == SolverId::interior_point
               ? run(InteriorPoint(work, dual_plans_.alpha))
               : run(AugmentedLagrangian(work, verdict_, dual_plans_.alpha));
  };
  const Outcome outcome = is_smooth ? run(OuterLoop(work, work.tol)) : run_nonsmooth();
  return status_of(outcome) == Status::stalled ? Outcome(kRoundingStall) : outcome;
}

Status Engine::run(Monitor& monitor, std::vector<RouteStage>& ran, HandOver cause) {
  Shape shape = shape_of(point_.problem(), options(), 1, point_.curvature());
  if (plans_.solver != SolverId::proximal_newton && plans_.solver != SolverId::group_newton)
    shape.planned = plans_.solver;
  shape.given_up = given_up_;
  const Route route = choose_route(shape, options());
  const double tol =
      has_real_corners() ? tolerance_without_wild_rows(point_, options().tol) : options().tol;
  const Workspace work{point_, plans_, find_stiff_, context_, monitor, step_, tol};
  verdict_ = check_by_value(point_);
  const auto run_one = [&](const Stage& stage) {
    if (&stage != route.data()) given_up_.push_back((&stage)[-1].inner);
    return run_stage(stage, work);
  };
  return status_of(follow_route(route, monitor, ran, run_one, cause));
}

// Runs the route, and again with smaller plans if the memory runs out. An exception may leave the
// plans half changed, so after one they are dropped.
Report Engine::run_guarded(Monitor& monitor, std::vector<RouteStage>& ran, HandOver cause) {
  for (;; cause = kOutOfMemory) {
    try {
      return report(run(monitor, ran, cause), monitor);
    } catch (const Halted&) {
      const bool is_settled = running_ != SolverId::dual_sweeps && loss_->traits().smooth;
      if (is_settled) point_.refresh();
      verdict_ = is_settled ? check_at_slopes(point_, options().tol) : check_by_value(point_);
      Report done = report(context_.alarm.cause().value_or(Status::interrupted), monitor);
      drop_plans();
      return done;
    } catch (const BudgetError&) {
      if (!shrink()) throw;
    } catch (...) {
      drop_plans();
      throw;
    }
  }
}

Report Engine::minimise(Monitor& monitor, const Report& earlier, HandOver cause) {
  if (!estimates_parameter_) return minimise_at_parameter(monitor, earlier, cause);
  Report done = earlier;
  const auto terms = [&] {
    return design_.row_sums().scalars([&](Range rows) {
      return parameter_terms_of(*loss_, point_.problem().data, point_.margins(), rows);
    });
  };
  const bool has_settled = fit_with_parameter(*loss_, terms, options().tol, [&] {
    point_.set_penalty(point_.problem().penalty);  // which evaluates it afresh
    done = minimise_at_parameter(monitor, done, cause);
    return done.status == Status::converged || done.status == Status::no_minimiser;
  });
  if (!has_settled) done.status = Status::stalled;
  return done;
}

Report Engine::minimise_at_parameter(Monitor& monitor, const Report& earlier, HandOver cause) {
  constant_ = point_.problem().constant();
  monitor.begin_problem(constant_, static_cast<Index>(earlier.epochs), earlier.iterations);
  if (!std::isfinite(point_.value())) {
    throw Error(
        "the objective overflows: rescale the labels, the weights, the offsets or the data");
  }
  // Once one problem has been cut short, the run's others get no pass at all.
  const std::optional<Status> halt = was_halted_ ? context_.alarm.cause() : std::nullopt;
  if (halt) verdict_ = check_by_value(point_);
  std::vector<RouteStage> ran = earlier.route;
  Report done = halt ? report(*halt, monitor) : run_guarded(monitor, ran, cause);
  done.route = std::move(ran);
  was_halted_ = done.status == Status::interrupted || done.status == Status::time_limit;
  // A block's own factor may have been left half made.
  if (was_halted_ && plans_.stepper && plans_.stepper->shared_model() == nullptr) drop_plans();
  return done;
}

}  // namespace aarbcd
