#include "fit/effects_fitter.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "linear/absorb/own_columns.hpp"
#include "model/family.hpp"
#include "model/standardize.hpp"
#include "solvers/newton/ray_search.hpp"
#include "support/scoped_value.hpp"

namespace aarbcd {

EffectsFitter::EffectsFitter(EffectsProblem problem, const Options& options, const Sample& sample,
                             Monitor& monitor, const Team& team, const MemoryBudget& budget,
                             Route route, EngineSource engine)
    : Fitter(options, sample, monitor, budget),
      problem_(std::move(problem)),
      route_(std::move(route)),
      engine_(std::move(engine)),
      rows_(problem_, team, budget),
      ordered_offsets_(rows_.in_order(sample.offsets, offsets_)) {
  for (const TermColumns& term : problem_.covariates) {
    factors_.insert(factors_.end(), term.levels, term.penalty.factor);
    lower_.insert(lower_.end(), term.levels, term.penalty.lower);
    upper_.insert(upper_.end(), term.levels, term.penalty.upper);
  }
  if (std::ranges::count(factors_, 1) == std::ssize(factors_)) factors_.clear();
  if (!binds(lower_)) lower_.clear();
  if (!binds(upper_)) upper_.clear();
  std::vector<Index> labels;
  std::map<Index, double> weights;
  for (const TermColumns& term : problem_.covariates) {
    labels.insert(labels.end(), term.levels, term.first_column);
    if (term.penalty.group_weight >= 0) weights[term.first_column] = term.penalty.group_weight;
  }
  grouping_.emplace(std::ssize(labels), labels, weights);
  standardize(targets_.shared().weights);
}

void EffectsFitter::standardize(ConstSpan weights) {
  if (!options_.standardize) return;
  const auto weight = [&](Index row) { return weights.empty() ? 1 : weights[row]; };
  ColumnMoments all;
  for (Index i = 0; i < sample_.rows; ++i) all.add(weight(i), 0);
  sample_.ranks.merge(std::span(&all, 1));
  scales_ = standard_deviations(std::ssize(rows_.covariates()), all, [&](ConstSpan centres) {
    std::vector<ColumnMoments> moments(centres.size());
    for (Index first = 0; const TermColumns& term : problem_.covariates) {
      for (Index i = 0; i < sample_.rows; ++i) {
        const Index c = first + (term.codes.empty() ? 0 : term.codes[i]);
        moments[c].add(weight(i), term.value(i) - centres[c]);
      }
      first += term.levels;
    }
    sample_.ranks.merge(std::span(moments));
    return moments;
  });
  scaled_factors_ = standardized_factors(factors_, scales_);
}

void EffectsFitter::prepare(Part& part, Targets& targets, ConstSpan weights) {
  if (part.solver) return;
  const bool is_quadratic = family_of(options_.loss).traits.quadratic;
  part.held = {budget_, array_bytes(sample_.rows * (2 + (is_quadratic ? targets.outputs() : 1))),
               "the rows by their absorbed levels"};
  part.weights = rows_.in_order(weights, part.copies.emplace_back());
  const auto labels = [this, &targets](Index output, Buffer<double>& storage) {
    return rows_.in_order(targets.observations(output, rows_.team()).labels, storage);
  };
  if (!is_quadratic) {
    // The targets' own array of signs is rewritten whenever they are read.
    const auto copied = [labels, &storage = part.copies.emplace_back()](Index output) {
      const ConstSpan found = labels(output, storage);
      if (found.data() != storage.data()) storage.assign(found.begin(), found.end());
      return ConstSpan(storage);
    };
    auto newton = std::make_unique<EffectsNewton>(rows_, options_, monitor_, copied,
                                                  Observations{{}, part.weights, ordered_offsets_},
                                                  targets.outputs() == 1);
    part.newton = newton.get();
    part.solver = std::move(newton);
    return;
  }
  std::vector<ConstSpan> responses;
  for (Index k = 0; k < targets.outputs(); ++k) {
    Buffer<double>& storage = part.copies.emplace_back();
    responses.push_back(labels(k, storage));
    if (ordered_offsets_.empty()) continue;
    storage.resize(sample_.rows);
    for (Index i = 0; i < sample_.rows; ++i) storage[i] = responses.back()[i] - ordered_offsets_[i];
    responses.back() = storage;
  }
  part.solver = std::make_unique<EffectsLeastSquares>(rows_, options_, monitor_,
                                                      std::move(responses), part.weights);
}

Penalty EffectsFitter::penalty_at(Strength strength) const {
  return {strength.l2,
          std::ssize(rows_.covariates()),
          options_.standardize ? scaled_factors_ : factors_,
          strength.l1,
          lower_,
          upper_,
          scales_,
          strength.group_l1,
          &*grouping_};
}

// Where the engine proves a ray, its rows are dropped and the route is followed again.
Report EffectsFitter::fit(Part& part, Targets& targets, Index output, Strength strength) {
  Report report;
  monitor_.begin_problem(0);
  for (bool has_dropped_rows = true; has_dropped_rows;) {
    current_ = part.solver.get();
    handed_over_.reset();
    Outcome outcome = follow_route(
        std::span(route_).first(1), monitor_, report.route, [&](const Stage& /*stage*/) {
          return current_->minimise(output, penalty_at(strength), report);
        });
    if (part.newton != nullptr) solution_.parameters = {part.newton->parameter()};
    report.epochs = static_cast<double>(monitor_.epochs());
    report.iterations = monitor_.iterations();
    const Index drops = part.newton != nullptr ? part.newton->drops() : 0;
    if (const HandOver* cause = std::get_if<HandOver>(&outcome))
      outcome = fit_matrix(part, targets, output, strength, report, *cause);
    report.status = status_of(outcome);
    has_dropped_rows = part.newton != nullptr && part.newton->drops() > drops;
  }
  report.seconds = monitor_.seconds();
  return report;
}

Outcome EffectsFitter::fit_matrix(Part& part, Targets& targets, Index output, Strength strength,
                                  Report& report, HandOver cause) {
  Engine* engine = nullptr;
  follow_route(
      std::span(route_).subspan(1), monitor_, report.route,
      [&](const Stage& /*stage*/) {
        engine = &engine_();
        return cause;
      },
      cause);
  Observations data = targets.observations(output, rows_.team());
  Buffer<double> weights(sample_.rows);
  for (Index i = 0; i < sample_.rows; ++i) weights[i] = data.weight(i);
  for (const Index row : part.newton != nullptr ? part.newton->dropped() : std::vector<Index>())
    weights[rows_.row_in_table(row)] = 0;
  data.weights = weights;

  engine->standardize(targets.shared().weights);
  engine->prepare(strength, sample_.weights);
  if (part.newton != nullptr)
    engine->set_parameter(targets.parameter(output), part.newton->parameter());
  EffectsCentring centring(rows_, problem_, *engine, engine->problem(data, strength));
  OwnModel start{std::vector<double>(columns())};
  start.intercept = rows_.write_uncentred(values(), start.coefficients);
  centring.start(start);
  const ScopedValue running(running_, engine);
  report = engine->minimise(monitor_, report, cause);
  solution_.parameters = {engine->parameter()};
  if (report.status == Status::no_minimiser && part.newton != nullptr) {
    const std::vector<bool> recedes =
        RaySearch(engine->point(), engine->context()).receding_rows(engine->point());
    part.newton->drop(rows_.team().select<Index>(
        std::ssize(recedes), [&](Index i) { return recedes[rows_.row_in_table(i)]; }));
  }
  OwnModel reached = centring.reached();
  handed_over_ = rows_.read(reached.coefficients, reached.intercept);
  certified_ = centring.finish(std::move(reached), report);
  return report.status;
}

// Bounds pin the slopes where the fold's fit has left them.
void EffectsFitter::refit_effects(Part& held_out, Index output, Report& report) {
  const std::vector<double> slopes = values().slopes;
  handed_over_.reset();
  current_ = held_out.solver.get();
  monitor_.begin_problem(0);
  Report unused;
  const Stage stage{SolverId::absorbed_newton, "the held-out rows need effects of their own"};
  const Outcome outcome =
      follow_route({&stage, 1}, monitor_, report.route, [&](const Stage& /*stage*/) {
        return current_->minimise(
            output, {.features = std::ssize(slopes), .lower = slopes, .upper = slopes}, unused);
      });
  if (report.status == Status::converged) report.status = status_of(outcome);
}

void EffectsFitter::follow(std::span<const Strength> strengths, const Model* start,
                           const Fold* fold, const Visitor& visit) {
  std::optional<Targets> of_fold;
  Targets& targets = targets_of(fold, of_fold);
  if (std::exchange(is_scaled_for_fold_, fold != nullptr) || fold != nullptr)
    standardize(targets.shared().weights);
  Part training;
  Part held_out;
  Part& part = fold != nullptr ? training : whole_;
  prepare(part, targets, targets.shared().weights);
  Buffer<double> test_weights;
  scored_weights_ =
      fold != nullptr ? rows_.in_order(ConstSpan(fold->test_weights), test_weights) : part.weights;
  if (fold != nullptr && fold->refits_effects) {
    prepare(held_out, targets, fold->test_weights);
    scored_weights_ = held_out.weights;
  }

  const PathOrder path(strengths);
  for (Index k = 0; k < targets.outputs() && start != nullptr; ++k) {
    const ConstSpan w = coefficients_of(*start, k);
    part.solver->start(k, rows_.read({w.begin(), w.end()}, start->intercepts[k]));
  }
  for (Index k = 0; k < targets.outputs(); ++k) {
    output_ = k;
    for (const Index position : path.positions) {
      Report report = fit(part, targets, k, strengths[position]);
      if (held_out.solver) refit_effects(held_out, k, report);
      visit({position, {k, k + 1}, report});
    }
  }
}

Model& EffectsFitter::solution() {
  if (handed_over_) {
    solution_.coefficients = certified_.coefficients;
    solution_.intercepts = {certified_.intercept};
    return solution_;
  }
  solution_.coefficients.resize(columns());
  solution_.intercepts = {rows_.write(values(), options_.intercept, solution_.coefficients)};
  return solution_;
}

void EffectsFitter::draft(Model& model) {
  if (running_ != nullptr) {
    const std::vector<double> all = running_->draft(monitor_);
    std::vector<double> w =
        OwnColumns(problem_).narrow(ConstSpan(all).first(running_->design().features()));
    if (options_.intercept) w.push_back(all.back());
    return set_output(model, output_, w, running_->parameter());
  }
  std::vector<double> w(columns());
  w.push_back(rows_.write(current_->draft(), options_.intercept, w));
  set_output(model, output_, w,
             whole_.newton != nullptr ? whole_.newton->parameter() : targets_.parameter(output_));
}

void EffectsFitter::predict(const EffectValues& values, Span decisions) const {
  Buffer<double> ordered(sample_.rows);
  rows_.predict(values, ordered);
  for (Index i = 0; i < sample_.rows; ++i)
    decisions[rows_.row_in_table(i)] =
        ordered[i] + (ordered_offsets_.empty() ? 0 : ordered_offsets_[i]);
}

void EffectsFitter::decide(Index /*output*/, Span decisions) {
  predict(values(), decisions);
}

std::optional<double> EffectsFitter::squared_error() {
  const std::optional<double> known = current_->squared_error(scored_weights_);
  if (!known || !handed_over_) return known;
  Buffer<double> decisions(sample_.rows);
  predict(*handed_over_, decisions);
  const ConstSpan labels = targets_.observations(output_, rows_.team()).labels;
  return rows_.row_sums().sum([&](Index i) {
    return (scored_weights_.empty() ? 1 : scored_weights_[i]) *
           square(labels[rows_.row_in_table(i)] - decisions[rows_.row_in_table(i)]);
  });
}

void EffectsFitter::multiply(Span coefficients, Span decisions) {
  predict(rows_.read({coefficients.begin(), coefficients.end() - 1}, coefficients.back()),
          decisions);
}

// The effects are solved only so far, so a gradient is good to about this share of its factors'
// norms.
void EffectsFitter::visit_null_gradients(Strength least, const GradientVisitor& visit) {
  constexpr double kGradientNoise = 1e-12;
  prepare(whole_, targets_, targets_.shared().weights);
  if (std::exchange(is_scaled_for_fold_, false)) standardize(targets_.shared().weights);
  const PinnedPenalty pinned(penalty_at(least), budget_);
  for (Index k = 0; k < targets_.outputs(); ++k) {
    Report report;
    monitor_.begin_problem(0);
    whole_.solver->minimise(k, pinned.penalty, report);
    const std::vector<double> found = whole_.solver->gradient();
    std::vector<double> gradient(columns());
    for (std::size_t c = 0; c < found.size(); ++c)
      gradient[rows_.covariates()[c].column] = found[c];
    visit(gradient, kGradientNoise * std::sqrt(std::abs(report.objective)));
  }
}

// Every rank must make the first call.
Fitter::Column EffectsFitter::column(Index j) {
  if (!columns_.empty()) return columns_[j];
  columns_.resize(columns());
  for (const auto* terms : {&problem_.factors, &problem_.covariates}) {
    for (const TermColumns& term : *terms) {
      const TermPenalty& own = term.penalty;
      const ColumnPenalty unit{own.factor, own.factor, own.lower, own.upper};
      const std::span<Column> columns = std::span(columns_).subspan(term.first_column, term.levels);
      std::ranges::fill(columns, Column{0, 0, unit});
      if (term.codes.empty()) {
        const auto [length, squares] = rows_.team().sum_shares(sample_.rows, [&](Range rows) {
          const Double2 sums = sum_pairs(rows.size(), [x = &term.values[rows.begin]](Index i) {
            return Double2{x[i] != 0 ? 1.0 : 0.0, square(x[i])};
          });
          return Sums<2>{sums[0], sums[1]};
        });
        columns[0] = {static_cast<Index>(length), squares, unit};
      }
      for (Index i = 0; i < std::ssize(term.codes); ++i) {
        columns[term.codes[i]].length += term.value(i) != 0 ? 1 : 0;
        columns[term.codes[i]].squared_norm += square(term.value(i));
      }
      std::vector<double> sums;
      for (const Column& each : columns.first(term.division ? 0 : term.levels))
        sums.insert(sums.end(), {static_cast<double>(each.length), each.squared_norm});
      term.sharing(sample_.ranks).sum(Span(sums));
      for (std::size_t c = 0; c < sums.size(); c += 2)
        columns[c / 2] = {static_cast<Index>(sums[c]), sums[c + 1], unit};
    }
  }
  for (Index c = 0; c < std::ssize(scales_); ++c)
    columns_[rows_.covariates()[c].column].penalty = penalty_at({1, 1}).of(c);
  return columns_[j];
}

Fitter::Groups EffectsFitter::groups() {
  Groups found{penalty_at({1, 1, 1})};
  for (const Covariate& each : rows_.covariates()) found.columns.push_back(each.column);
  return found;
}

double EffectsFitter::mean_square_left(Range columns) const {
  const std::vector<Covariate>& all = rows_.covariates();
  const Index first = std::ranges::find(all, columns.begin, &Covariate::column) - all.begin();
  double most = whole_.solver ? 0 : kInfinity;
  for (Index c = first; c < first + columns.size() && whole_.solver; ++c)
    most = std::max(most, whole_.solver->mean_square_left(c));
  return most;
}

std::vector<Index> EffectsFitter::separated_rows() const {
  std::vector<Index> rows =
      whole_.newton != nullptr ? whole_.newton->dropped() : std::vector<Index>();
  for (Index& row : rows) row = rows_.row_in_table(row);
  return rows;
}

}  // namespace aarbcd
