#include "aarbcd/path.hpp"
#include "fit/grid.hpp"
#include "fit/model_checks.hpp"
#include "fit/options.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "fit/scores.hpp"

namespace aarbcd {
namespace {

/// The decision values of a model with only some of the design's columns.
void decide(const Model& model, Engine& engine, const Observations& data, Span decisions) {
  const Design& design = engine.design();
  const Problem problem = engine.problem(data, {model.l2, model.l1});
  const Reservation held = design.reserve_vectors(0, 1);
  Buffer<double> w(design.features() + 1, 0.0);  // never empty, which would mean a cold start
  for (Index k = 0; k < model.outputs(); ++k) {
    for (Index c = 0; c < model.columns(); ++c) w[model.features[c]] = coefficients_of(model, k)[c];
    engine.start(problem, w, model.intercepts[k]);
    for (Index i = 0; i < design.rows(); ++i)
      decisions[i * model.outputs() + k] = engine.point().decision(i);
  }
}

}  // namespace

std::vector<PathPoint> fit_path(const MatrixView& matrix, std::span<const double> labels,
                                const Options& options, const PathOptions& path,
                                std::span<const double> weights, std::span<const double> offsets) {
  validate(path, options);
  const auto started = Alarm::Clock::now();
  Engine engine(matrix, options);
  Monitor monitor = engine.start_run(started);
  const Design& design = engine.design();
  check_weights(weights, design.rows());
  check_offsets(offsets, design.rows());
  Targets targets(options, {labels, weights, offsets}, design.rows());
  const std::vector<Strength> grid = make_grid(path, engine, targets, weights, monitor);
  std::vector<PathPoint> points;
  points.reserve(grid.size());
  for (const Strength strength : grid)
    points.push_back({empty_result(options, strength, targets.classes(), !offsets.empty())});

  const Index outputs = targets.outputs();
  const Reservation held = design.reserve_vectors(static_cast<double>(outputs), 0);
  std::vector<Reservation> held_by_models(grid.size());
  Buffer<double> decisions(design.rows() * outputs);
  for (Index k = 0, done = 0; k < outputs; ++k) {
    const auto keep = [&](Index i, const Report& report) {
      const Point& point = engine.point();
      Model& model = points[i].model;
      add_sparse_output(points[i], report, point);
      held_by_models[i] = {};
      held_by_models[i] = {design.budget(), array_bytes((k + 2) * model.columns()), "the path"};
      if (outputs == 1) {
        design.team().for_each(design.rows(),
                               [&](Index row) { decisions[row] = point.decision(row); });
        points[i].score = main_score(model, decisions, labels, weights);
      }
      if (path.on_fit) path.on_fit(++done, outputs * std::ssize(grid));
    };
    follow_path(engine, targets.observations(k, design.team()), weights, grid, monitor, keep);
  }
  for (Index i = 0; outputs > 1 && i < std::ssize(points); ++i) {
    decide(points[i].model, engine, targets.observations(0, design.team()), decisions);
    points[i].score = main_score(points[i].model, decisions, labels, weights);
  }
  return points;
}

}  // namespace aarbcd
