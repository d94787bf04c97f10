#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "aarbcd/fit.hpp"
#include "fit/matrix_fitter.hpp"
#include "fit/model_checks.hpp"
#include "fit/options.hpp"
#include "fit/results.hpp"
#include "fit/targets.hpp"
#include "support/scoped_value.hpp"
#include "support/text.hpp"

namespace aarbcd {

namespace {

/// The outputs that are done, those that are being fitted, and the start of the others.
Model draft_of(Fitter& fitter, Model done, const Model* start) {
  const Index outputs = fitter.targets().outputs();
  if (start != nullptr) {
    done.coefficients.insert(done.coefficients.end(),
                             start->coefficients.begin() + std::ssize(done.coefficients),
                             start->coefficients.end());
    done.intercepts.insert(done.intercepts.end(),
                           start->intercepts.begin() + std::ssize(done.intercepts),
                           start->intercepts.end());
  }
  done.coefficients.resize(outputs * fitter.columns());
  done.intercepts.resize(outputs);
  fitter.draft(done);
  for (double& each : done.parameters) each = std::isnan(each) ? 1 : each;  // yet to be estimated
  return done;
}

bool is_finite(const Model& model) {
  const auto holds = [](double x) { return std::isfinite(x); };
  return std::ranges::all_of(model.coefficients, holds) &&
         std::ranges::all_of(model.intercepts, holds);
}

}  // namespace

Result solve(Fitter& fitter, Strength strength, const Model* start,
             const Checkpoints* checkpoints) {
  const Targets& targets = fitter.targets();
  if (start != nullptr) {
    check_model(*start, fitter.columns());
    if (start->classes != targets.classes())
      throw Error("the starting model's classes differ from the labels'");
    if (start->outputs() != targets.outputs())
      throw Error(concat("the starting model has ", start->outputs(),
                         " outputs, and the labels make ", targets.outputs()));
  }
  // A model that cannot fit is refused before any work. If it comes whole, the fitter holds it.
  const auto reserve = [&] {
    return reserve_models(fitter.budget(), fitter.columns(), targets.outputs());
  };
  reserve();
  Reservation held;
  Result result = empty_result(fitter.options(), strength, targets);
  Monitor& monitor = fitter.monitor();
  const auto save_if_due = [&, saved_at = 0.0]() mutable {
    const Ranks& ranks = fitter.sample().ranks;
    if (!ranks.signal(ranks.is_first() && monitor.seconds() >= saved_at + checkpoints->seconds))
      return;
    Model model = draft_of(fitter, result.model, start);
    if (!ranks.any(!is_finite(model))) checkpoints->save(model);
    saved_at = monitor.seconds();
  };
  const bool saves = checkpoints != nullptr && checkpoints->seconds < kInfinity;
  const ScopedValue saving(monitor.after_epoch, saves ? save_if_due : std::function<void()>());
  fitter.follow({&strength, 1}, start, nullptr, [&](const Fitted& fitted) {
    add_report(result, fitted.report);
    Model& solution = fitter.solution();
    if (fitted.outputs.size() == targets.outputs()) {
      add_parameters(result.model, solution);
      result.model.coefficients = std::move(solution.coefficients);
      result.model.intercepts = std::move(solution.intercepts);
      return;
    }
    if (fitted.outputs.begin == 0) {
      held = reserve();
      reserve_large(result.model.coefficients, targets.outputs() * fitter.columns());
    }
    add_outputs(result.model, solution);
  });
  if (start != nullptr) result.model.features = start->features;
  return result;
}

struct Solver::Parts {
  Parts(const MatrixView& given_matrix, const Options& options, ConstSpan given_weights,
        ConstSpan given_offsets)
      : matrix(given_matrix),
        engine(std::make_unique<Engine>(matrix, validated(options))),
        weights(given_weights.begin(), given_weights.end()),
        offsets(given_offsets.begin(), given_offsets.end()) {
    check_weights(weights, rows_of(matrix));
    check_offsets(offsets, rows_of(matrix));
  }

  /// The first run's clock includes the checks that the constructor made.
  Monitor start_run() {
    return engine->start_run(Alarm::Clock::now() - std::exchange(unbilled, {}));
  }

  /// A small matrix has started with one thread, and is cheap to take in again with more.
  void expect_many_fits() {
    if (engine->options().threads > 0) return;
    const Options threaded = for_many_fits(engine->options());
    if (team_for(matrix, threaded).size() > team_for(matrix, engine->options()).size())
      engine = std::make_unique<Engine>(matrix, threaded);
  }
  [[nodiscard]] Sample sample(const Labels& labels) const {
    return {labels, weights, offsets, engine->design().rows()};
  }

  Alarm::Clock::time_point created = Alarm::Clock::now();
  MatrixView matrix;
  std::unique_ptr<Engine> engine;
  std::vector<double> weights;
  std::vector<double> offsets;
  Alarm::Clock::duration unbilled = Alarm::Clock::now() - created;
};

Solver::Solver(const CscView& matrix, const Options& options, std::span<const double> weights)
    : Solver(matrix, options, weights, {}) {}
Solver::Solver(const MatrixView& matrix, const Options& options, std::span<const double> weights,
               std::span<const double> offsets)
    : parts_(team_for(matrix, validated(options)).host([&] {
        return std::make_unique<Parts>(matrix, options, weights, offsets);
      })) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

Result Solver::solve(const Labels& labels, const Model* start) {
  if (has_many_outputs(labels, parts_->engine->options())) parts_->expect_many_fits();
  Engine& engine = *parts_->engine;
  Monitor monitor = parts_->start_run();
  MatrixFitter fitter(engine, parts_->sample(labels), monitor);
  return engine.design().team().host(
      [&] { return aarbcd::solve(fitter, engine.strength(), start); });
}

Result Solver::solve(std::span<const double> labels) {
  return solve(labels, nullptr);
}

Result Solver::solve(std::span<const double> labels, const Model& start) {
  return solve(labels, &start);
}

std::vector<Result> Solver::path(std::span<const double> labels,
                                 std::span<const double> l2_values) {
  parts_->expect_many_fits();
  Engine& engine = *parts_->engine;
  Monitor monitor = parts_->start_run();
  MatrixFitter fitter(engine, parts_->sample(labels), monitor);
  const Targets& outputs = fitter.targets();
  const Reservation held =
      reserve_models(fitter.budget(), fitter.columns(), outputs.outputs(), std::ssize(l2_values));
  std::vector<Result> results;
  std::vector<Strength> strengths;
  for (const double l2 : l2_values) {
    validate_weight("l2", l2);
    strengths.push_back({l2, engine.options().l1, engine.options().group_l1});
    results.push_back(empty_result(engine.options(), strengths.back(), outputs));
    reserve_large(results.back().model.coefficients,
                  outputs.outputs() * engine.design().features());
  }
  return engine.design().team().host([&] {
    fitter.follow(strengths, nullptr, nullptr, [&](const Fitted& fitted) {
      add_report(results[fitted.position], fitted.report);
      add_outputs(results[fitted.position].model, fitter.solution());
    });
    return std::move(results);
  });
}

Result fit(const CscView& matrix, std::span<const double> labels, const Options& options,
           std::span<const double> weights) {
  return fit(matrix, labels, options, weights, {});
}

Result fit(const MatrixView& matrix, const Labels& labels, const Options& options,
           std::span<const double> weights, std::span<const double> offsets) {
  return team_for(matrix, validated(options)).host([&] {
    return Solver(matrix, options, weights, offsets).solve(labels);
  });
}

}  // namespace aarbcd
