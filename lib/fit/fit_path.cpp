#include <cmath>
#include <span>
#include <vector>

#include "fit/grid.hpp"
#include "fit/matrix_fitter.hpp"
#include "fit/model_checks.hpp"
#include "fit/results.hpp"
#include "fit/scores.hpp"

namespace aarbcd {

namespace {

/// On the rows that it was fitted to. `decisions` holds a lone output's already.
Score training_score(Fitter& fitter, const Model& model, Span decisions) {
  const Sample& sample = fitter.sample();
  const Reservation held(fitter.budget(), array_bytes(sample.rows + fitter.columns()), "the path");
  Buffer<double> column(model.outputs() > 1 ? sample.rows : 0);
  for (Index k = 0; k < model.outputs() && !column.empty(); ++k) {
    Buffer<double> w(fitter.columns() + 1, 0.0);
    for (Index c = 0; c < model.columns(); ++c) w[model.features[c]] = coefficients_of(model, k)[c];
    w.back() = model.intercepts[k];
    fitter.multiply(w, column);
    for (Index i = 0; i < sample.rows; ++i) decisions[i * model.outputs() + k] = column[i];
  }
  return main_score(model, decisions, sample.labels, sample.weights, sample.ranks);
}

}  // namespace

std::vector<PathPoint> fit_path(Fitter& fitter, const PathOptions& path,
                                const PointVisitor& visit) {
  const std::vector<Strength> grid = make_grid(path, fitter);
  std::vector<PathPoint> points;
  points.reserve(grid.size());
  for (const Strength strength : grid)
    points.push_back({empty_result(fitter.options(), strength, fitter.targets())});

  const Sample& sample = fitter.sample();
  const Index outputs = fitter.targets().outputs();
  const double weight = sample.total(sample.weights);
  const Reservation held(fitter.budget(), array_bytes(sample.rows * outputs), "the path");
  std::vector<Reservation> held_by_models(grid.size());
  Buffer<double> decisions(sample.rows * outputs);
  std::vector<double> squared_errors(grid.size());  // NaN unless the fitter knows them
  Index done = 0;
  fitter.follow(grid, nullptr, nullptr, [&](const Fitted& fitted) {
    PathPoint& point = points[fitted.position];
    add_report(point, fitted.report);
    add_sparse_outputs(point.model, fitter.solution());
    held_by_models[fitted.position] = {};
    held_by_models[fitted.position] = {
        fitter.budget(), array_bytes((point.model.outputs() + 1) * point.model.columns()),
        "the path"};
    const double squares = squared_errors[fitted.position] +=
        fitter.squared_error().value_or(std::nan(""));
    if (std::isnan(squares) && outputs == 1) fitter.decide(0, decisions);
    if (fitted.outputs.end == outputs)
      point.score = std::isnan(squares) ? training_score(fitter, point.model, decisions)
                                        : rmse_of(squares, weight, outputs);
    if (fitted.outputs.end == outputs && visit) visit(point, std::ssize(grid));
    if (path.on_fit) path.on_fit(++done, outputs / fitted.outputs.size() * std::ssize(grid));
  });
  return points;
}

std::vector<PathPoint> fit_path(const MatrixView& matrix, const Labels& labels,
                                const Options& options, const PathOptions& path,
                                std::span<const double> weights, std::span<const double> offsets) {
  validate(path, options);
  return with_fitter_for_many(matrix, {labels, weights, offsets, rows_of(matrix)}, options,
                              [&](Fitter& fitter) { return fit_path(fitter, path); });
}

}  // namespace aarbcd
