#include <array>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "aarbcd/fit.hpp"
#include "fit/options.hpp"
#include "fit/outputs.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "fit/targets.hpp"
#include "fit/together.hpp"
#include "support/text.hpp"

namespace aarbcd {

struct Solver::Parts {
  Parts(const MatrixView& matrix, const Options& options, ConstSpan given_weights,
        ConstSpan given_offsets)
      : engine(matrix, validated(options)),
        weights(given_weights.begin(), given_weights.end()),
        offsets(given_offsets.begin(), given_offsets.end()) {
    check_weights(weights, rows_of(matrix));
    check_offsets(offsets, rows_of(matrix));
  }

  /// The first run's clock includes the checks that the constructor made.
  Monitor start_run() {
    return engine.start_run(Alarm::Clock::now() - std::exchange(unbilled, {}));
  }
  [[nodiscard]] Targets targets(const Labels& labels) const {
    return {engine.options(), labels, weights, offsets, engine.design().rows()};
  }

  Alarm::Clock::time_point created = Alarm::Clock::now();
  Engine engine;
  std::vector<double> weights;
  std::vector<double> offsets;
  Alarm::Clock::duration unbilled = Alarm::Clock::now() - created;
};

Solver::Solver(const CscView& matrix, const Options& options, std::span<const double> weights)
    : Solver(matrix, options, weights, {}) {}
Solver::Solver(const MatrixView& matrix, const Options& options, std::span<const double> weights,
               std::span<const double> offsets)
    : parts_(std::make_unique<Parts>(matrix, options, weights, offsets)) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

Result Solver::solve(const Labels& labels, const Model* start) {
  Engine& engine = parts_->engine;
  Monitor monitor = parts_->start_run();
  Targets outputs = parts_->targets(labels);
  return solve_outputs(engine, outputs, parts_->weights, start, monitor);
}

Result Solver::solve(std::span<const double> labels) {
  return solve(labels, nullptr);
}

Result Solver::solve(std::span<const double> labels, const Model& start) {
  return solve(labels, &start);
}

std::vector<Result> Solver::path(std::span<const double> labels,
                                 std::span<const double> l2_values) {
  Engine& engine = parts_->engine;
  Monitor monitor = parts_->start_run();
  Targets outputs = parts_->targets(labels);
  const Reservation held =
      reserve_models(engine.design(), outputs.outputs(), std::ssize(l2_values));
  std::vector<Result> results;
  std::vector<Strength> strengths;
  for (const double l2 : l2_values) {
    validate_weight("l2", l2);
    strengths.push_back({l2, engine.options().l1});
    results.push_back(empty_result(engine.options(), strengths.back(), outputs));
    reserve_large(results.back().model.coefficients,
                  outputs.outputs() * engine.design().features());
  }
  if (fits_together(engine, outputs, strengths)) {
    Together all(engine, outputs, parts_->weights, monitor);
    all.follow(strengths, [&](Index i) { results[i] = all.result(); });
    return results;
  }
  for (Index k = 0; k < outputs.outputs(); ++k) {
    follow_path(engine, outputs.observations(k, engine.design().team()), parts_->weights, strengths,
                monitor, [&](Index i, const Report& report) {
                  add_output(results[i], report, engine.point());
                });
  }
  return results;
}

Result fit(const CscView& matrix, std::span<const double> labels, const Options& options,
           std::span<const double> weights) {
  return fit(matrix, labels, options, weights, {});
}

Result fit(const MatrixView& matrix, const Labels& labels, const Options& options,
           std::span<const double> weights, std::span<const double> offsets) {
  return Solver(matrix, options, weights, offsets).solve(labels);
}

}  // namespace aarbcd
