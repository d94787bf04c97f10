#include <span>
#include <vector>

#include "aarbcd/path.hpp"
#include "fit/grid.hpp"
#include "fit/model_checks.hpp"
#include "fit/options.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "fit/scores.hpp"
#include "fit/together.hpp"

namespace aarbcd {
namespace {

/// The decision values of a model with only some of the design's columns.
void decide_all(const Model& model, const Design& design, ConstSpan offsets, Span decisions) {
  const Reservation held = design.reserve_vectors(1, 1);
  Buffer<double> local(design.rows());
  for (Index k = 0; k < model.outputs(); ++k) {
    Buffer<double> w(design.features() + 1, 0.0);
    for (Index c = 0; c < model.columns(); ++c) w[model.features[c]] = coefficients_of(model, k)[c];
    w.back() = model.intercepts[k];
    decide(design, w, offsets, local);
    for (Index i = 0; i < design.rows(); ++i) decisions[i * model.outputs() + k] = local[i];
  }
}

}  // namespace

std::vector<PathPoint> fit_path(const MatrixView& matrix, const Labels& labels,
                                const Options& options, const PathOptions& path,
                                std::span<const double> weights, std::span<const double> offsets) {
  validate(path, options);
  const auto started = Alarm::Clock::now();
  Engine engine(matrix, options);
  Monitor monitor = engine.start_run(started);
  const Design& design = engine.design();
  check_weights(weights, design.rows());
  check_offsets(offsets, design.rows());
  Targets targets(options, labels, weights, offsets, design.rows());
  const std::vector<Strength> grid = make_grid(path, engine, targets, weights, monitor);
  std::vector<PathPoint> points;
  points.reserve(grid.size());
  for (const Strength strength : grid) points.push_back({empty_result(options, strength, targets)});

  const Index outputs = targets.outputs();
  const bool together = fits_together(engine, targets, grid);
  const Reservation held = design.reserve_vectors(static_cast<double>(outputs), 0);
  std::vector<Reservation> held_by_models(grid.size());
  Buffer<double> decisions(design.rows() * outputs);
  Index done = 0;
  const auto note_fit = [&](Index i) {
    const Model& model = points[i].model;
    held_by_models[i] = {};
    held_by_models[i] = {design.budget(), array_bytes((model.outputs() + 1) * model.columns()),
                         "the path"};
    if (path.on_fit) path.on_fit(++done, (together ? 1 : outputs) * std::ssize(grid));
  };
  if (together) {
    Together all(engine, targets, weights, monitor);
    all.follow(grid, [&](Index i) {
      points[i] = {{all.result(), without_zero_columns(all.result().model)}};
      note_fit(i);
    });
  }
  for (Index k = 0; k < outputs && !together; ++k) {
    const auto keep = [&](Index i, const Report& report) {
      const Point& point = engine.point();
      add_sparse_output(points[i], report, point);
      if (outputs == 1) {
        design.team().for_each(design.rows(),
                               [&](Index row) { decisions[row] = point.decision(row); });
        points[i].score = main_score(points[i].model, decisions, labels, weights);
      }
      note_fit(i);
    };
    follow_path(engine, targets.observations(k, design.team()), weights, grid, monitor, keep);
  }
  for (Index i = 0; outputs > 1 && i < std::ssize(points); ++i) {
    decide_all(points[i].model, design, offsets, decisions);
    points[i].score = main_score(points[i].model, decisions, labels, weights);
  }
  return points;
}

}  // namespace aarbcd
