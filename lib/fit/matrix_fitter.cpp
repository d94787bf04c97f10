#include "fit/matrix_fitter.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "route/thresholds.hpp"
#include "solvers/engine/shape.hpp"

namespace aarbcd {

void MatrixFitter::follow(std::span<const Strength> strengths, const Model* start, const Fold* fold,
                          const Visitor& visit) {
  std::optional<Targets> of_fold;
  Targets& targets = targets_of(fold, of_fold);
  if (std::exchange(is_scaled_for_fold_, fold != nullptr) || fold != nullptr)
    engine_.standardize(targets.shared().weights);
  const bool is_together = targets.outputs() > 1 && !strengths.empty() &&
                           std::ranges::all_of(strengths, [&](Strength each) {
                             return !choose_route(shape_of(engine_.problem(targets.shared(), each),
                                                           options_, targets.outputs()),
                                                  options_)
                                         .empty();
                           });
  if (is_together) {
    start_panels(targets, start);
    return follow_together(targets, strengths, visit);
  }
  const Index at_once = outputs_at_once(targets, strengths);
  for (Index first = 0; first < targets.outputs(); first += at_once) {
    const Range outputs{first, std::min(first + at_once, targets.outputs())};
    if (outputs.size() > 1) {
      follow_side_by_side(outputs, strengths, start, fold, visit);
    } else {
      follow_alone(targets, first, strengths, start, visit);
    }
  }
}

void MatrixFitter::run_jobs(Index count, Index fits_each, const Job& job) {
  twins_.run(*this, count, fits_each, job);
}

void MatrixFitter::follow_alone(Targets& targets, Index output, std::span<const Strength> strengths,
                                const Model* start, const Visitor& visit) {
  shown_ = Shown::in_engine;
  output_ = output;
  PathStart from;
  if (start != nullptr) {
    from = {coefficients_of(*start, output), start->intercepts[output]};
  } else if (output > 0 && !options_.quantiles.empty() && strengths.size() == 1) {
    const Model& last = solution();
    from = {last.coefficients, last.intercepts.front()};
  }
  engine_.set_parameter(targets.parameter(output), first_parameter(start, options_.loss, output));
  follow_path(
      engine_, targets.observations(output, engine_.design().team()), sample_.weights, strengths,
      monitor_,
      [&](Index position, const Report& report) {
        visit({position, {output, output + 1}, report});
      },
      from);
}

// A smooth quadratic's outputs stay on one engine, whose factor serves them all. So do
// quantiles, each of which starts from the last, outputs that need a fold's scales, and those of a
// fit whose drafts are saved.
Index MatrixFitter::outputs_at_once(const Targets& targets,
                                    std::span<const Strength> strengths) const {
  if (strengths.empty() || !options_.quantiles.empty() || monitor_.after_epoch ||
      (options_.standardize && is_scaled_for_fold_))
    return 1;
  const Problem problem = engine_.problem({}, strengths.front());
  if (problem.traits().quadratic && !problem.penalty.is_nonsmooth()) return 1;
  const Index count = std::min(targets.outputs(),
                               kMostKeptCoefficients / (std::ssize(strengths) * (columns() + 1)));
  return twins_.share_of(count, std::ssize(strengths)) > 0 ? count : 1;
}

void MatrixFitter::follow_side_by_side(Range outputs, std::span<const Strength> strengths,
                                       const Model* start, const Fold* fold, const Visitor& visit) {
  struct Kept {
    Index position;
    Report report;
    std::vector<double> coefficients;
    double intercept;
    double parameter;
  };
  const Reservation held =
      reserve_models(budget_, columns(), outputs.size(), std::ssize(strengths));
  std::vector<std::vector<Kept>> paths(outputs.size());

  std::vector<std::optional<Targets>> of_fold(engine_.design().team().size());  // one for each twin
  twins_.run(*this, outputs.size(), std::ssize(strengths), [&](MatrixFitter& fitter, Index k) {
    paths[k].clear();
    std::optional<Targets>& own = of_fold[k % of_fold.size()];
    if (!own) targets_of(fold, own);
    fitter.follow_alone(
        own ? *own : fitter.targets_, outputs.begin + k, strengths, start,
        [&](const Fitted& fitted) {
          Model& found = fitter.solution();
          paths[k].push_back({fitted.position, fitted.report, std::move(found.coefficients),
                              found.intercepts.front(), found.parameters.front()});
        });
  });
  shown_ = Shown::kept;
  for (Index k = outputs.begin; k < outputs.end; ++k) {
    for (Kept& kept : paths[k - outputs.begin]) {
      solution_.coefficients = std::move(kept.coefficients);
      solution_.intercepts = {kept.intercept};
      solution_.parameters = {kept.parameter};
      kept.report.seconds = monitor_.seconds();
      visit({kept.position, {k, k + 1}, kept.report});
    }
  }
}

void MatrixFitter::start_panels(const Targets& targets, const Model* start) {
  shown_ = Shown::in_panels;
  panels_.reset();
  held_ = {};
  held_ = reserve_models(budget_, columns(), targets.outputs());
  solution_ = {};
  reserve_large(solution_.coefficients, targets.outputs() * columns());
  if (start != nullptr) {
    solution_.coefficients.assign(start->coefficients.begin(), start->coefficients.end());
    solution_.intercepts = start->intercepts;
  }
  solution_.coefficients.resize(targets.outputs() * columns());
  solution_.intercepts.resize(targets.outputs());
  solutions_ = {solution_.coefficients,
                solution_.intercepts,
                {solution_.intercepts.size(), {start != nullptr}}};
}

void MatrixFitter::minimise_panels(const Targets& targets, Strength prepared,
                                   const Penalty& penalty) {
  const bool has_new_basis = !monitor_.is_halted() && engine_.prepare(prepared, sample_.weights);
  if (!panels_ || has_new_basis) {
    panels_.emplace(engine_, targets.shared(), targets.outputs(),
                    [&targets](Index output, Range rows, double* labels) {
                      targets.read(output, rows, labels);
                    });
  }
  panels_->minimise(penalty, solutions_, monitor_);
}

// A path of l1 with unpenalised columns starts with those fitted, so that its top has exact zeros.
void MatrixFitter::follow_together(const Targets& targets, std::span<const Strength> strengths,
                                   const Visitor& visit) {
  const PathOrder path(strengths);
  const Strength top = strengths[path.positions.front()];
  if (strengths.size() > 1 && top.l1 > 0 && top.group_l1 == 0 &&
      std::ranges::count(options_.penalty_factors, 0) > 0)
    minimise_panels(targets, path.prepared(top),
                    PinnedPenalty(engine_.problem({}, top).penalty, budget_).penalty);
  for (const Index position : path.positions) {
    minimise_panels(targets, path.prepared(strengths[position]),
                    engine_.problem({}, strengths[position]).penalty);
    Report report;
    for (const Solutions::Standing& each : solutions_.outputs) add_report(report, each.report);
    report.seconds = monitor_.seconds();
    visit({position, {0, targets.outputs()}, report});
  }
  panels_.reset();
}

Model& MatrixFitter::solution() {
  if (shown_ != Shown::in_engine) return solution_;
  const ConstSpan w = engine_.point().coefficients();
  solution_.coefficients.clear();
  reserve_large(solution_.coefficients, columns());
  solution_.coefficients.assign(w.begin(), w.begin() + columns());
  solution_.intercepts = {engine_.design().has_intercept() ? w.back() : 0};
  solution_.parameters = {engine_.parameter()};
  return solution_;
}

void MatrixFitter::decide(Index output, Span decisions) {
  if (shown_ == Shown::in_engine)
    return engine_.design().team().for_each(
        sample_.rows, [&](Index i) { decisions[i] = engine_.point().decision(i); });
  const Index place = shown_ == Shown::in_panels ? output : 0;
  const ConstSpan coefficients = coefficients_of(solution_, place);
  Buffer<double> w(coefficients.begin(), coefficients.end());
  w.push_back(solution_.intercepts[place]);
  multiply(w, decisions);
}

void MatrixFitter::draft(Model& model) {
  if (shown_ == Shown::in_engine)
    return set_output(model, output_, engine_.draft(monitor_), engine_.parameter());
  model.coefficients = solution_.coefficients;
  model.intercepts = solution_.intercepts;
  Solutions copy{model.coefficients, model.intercepts, solutions_.outputs};
  if (panels_) panels_->draft(copy);
}

void MatrixFitter::multiply(Span coefficients, Span decisions) {
  engine_.design().basis().to_step(coefficients);
  engine_.design().multiply(coefficients, decisions);
  add_scaled(std::ssize(sample_.offsets), 1, sample_.offsets.data(), decisions.data());
}

Fitter::Column MatrixFitter::column(Index j) {
  return {engine_.design().length(j), engine_.design().squared_norm(j),
          engine_.problem({}, {1, 1}).penalty.of(j)};
}

void MatrixFitter::visit_slopes(ConstSpan slopes, double noise,
                                const GradientVisitor& visit) const {
  // A product within this share of its factors' norms is rounding error, as under a constant
  // target.
  constexpr double kProductNoise = 64 * kEpsilon;
  const Design& design = engine_.design();
  const Reservation held = design.reserve_vectors(0, 1);
  Buffer<double> products(design.variables());
  design.correlate(slopes, products);
  visit(products, noise + kProductNoise * std::sqrt(design.row_sums().sum(
                                              [&](Index i) { return square(slopes[i]); })));
}

// Under softmax a class's slopes are  weight (p - e_y).
void MatrixFitter::visit_null_gradients(Strength least, const GradientVisitor& visit) {
  const Design& design = engine_.design();
  if (std::exchange(is_scaled_for_fold_, false)) engine_.standardize(targets_.shared().weights);
  engine_.prepare(least, sample_.weights);
  Strength held = least;
  held.l2 = options_.l2;

  for (Index k = 0; k < targets_.outputs() && !targets_.is_softmax(); ++k) {
    engine_.set_parameter(targets_.parameter(k));
    start_at_null_model(engine_, engine_.problem(targets_.observations(k, design.team()), held),
                        monitor_);
    visit_slopes(engine_.slopes(), engine_.point().noise().slope_sum, visit);
  }
  if (!targets_.is_softmax()) return;
  start_panels(targets_, nullptr);
  minimise_panels(targets_, least,
                  PinnedPenalty(engine_.problem({}, least).penalty, budget_).penalty);
  const Reservation reserved = design.reserve_vectors(2, 0);
  Buffer<double> slopes(design.rows());
  Buffer<double> log_totals(design.rows(), -kInfinity);
  for (Index k = 0; k < targets_.outputs(); ++k) {
    decide(k, slopes);
    for (Index i = 0; i < design.rows(); ++i) {
      const double top = std::max(log_totals[i], slopes[i]);
      log_totals[i] = top + std::log1p(std::exp(std::min(log_totals[i], slopes[i]) - top));
    }
  }
  for (Index k = 0; k < targets_.outputs(); ++k) {
    decide(k, slopes);
    const Observations data = targets_.observations(k, design.team());
    for (Index i = 0; i < design.rows(); ++i)
      slopes[i] = data.weight(i) * (std::exp(slopes[i] - log_totals[i]) - (data.labels[i] + 1) / 2);
    visit_slopes(slopes, 0, visit);
  }
}

}  // namespace aarbcd
