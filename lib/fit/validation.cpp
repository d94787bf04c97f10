// A fold is left out by giving its rows no weight. So every fold shares one copy of the data, one
// plan and one symbolic analysis, and the margins of the rows left out come with the solution.
#include "aarbcd/validation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fit/options.hpp"
#include "fit/path.hpp"
#include "fit/scores.hpp"
#include "fit/targets.hpp"
#include "support/random.hpp"

namespace aarbcd {
namespace {

using Folds = std::vector<std::vector<Index>>;

/// Deals the shuffled rows out, class by class if `stratify`.
Folds make_folds(ConstSpan labels, ConstSpan weights, bool stratify, int count,
                 std::uint64_t seed) {
  std::vector<Index> rows;
  for (Index row = 0; row < std::ssize(labels); ++row) {
    if (weights[row] > 0) rows.push_back(row);
  }
  require(count <= std::ssize(rows), "folds", count, concat("at most the ", rows.size(), " rows"));
  Random(seed).shuffle(std::span(rows));
  if (stratify) {
    std::stable_sort(rows.begin(), rows.end(),
                     [&](Index a, Index b) { return labels[a] < labels[b]; });
  }
  Folds folds(count);
  for (Index k = 0; k < std::ssize(rows); ++k) {
    const auto is_same_class = [&](Index other) {
      return other >= 0 && other < std::ssize(rows) && labels[rows[other]] == labels[rows[k]];
    };
    if (stratify && !is_same_class(k - 1) && !is_same_class(k + 1)) {
      throw Error(concat("class ", labels[rows[k]], " has one row; cross-validation needs two"));
    }
    folds[k % count].push_back(rows[k]);
  }
  return folds;
}

/// Six decades, from ten times a typical column's curvature over its penalty at l2 = 1, down.
std::vector<double> automatic_grid(const Problem& problem, ConstSpan weights, int size) {
  const Design& design = *problem.matrix;
  double log_sum = 0;
  double count = 0;
  for (Index j = 0; j < design.features(); ++j) {
    const double factor = problem.penalty.at(j);
    if (design.squared_norm(j) == 0 || factor == 0) continue;
    log_sum += static_cast<double>(design.length(j)) *
               (std::log10(design.squared_norm(j)) - std::log10(factor));
    count += static_cast<double>(design.length(j));
  }
  const double mean_weight =
      std::reduce(weights.begin(), weights.end()) / static_cast<double>(weights.size());
  const double top = std::clamp(
      std::round(log_sum / std::max(count, 1.0) + std::log10(mean_weight)) + 1, -270.0, 270.0);
  std::vector<double> grid(size);
  for (int k = 0; k < size; ++k) grid[k] = std::pow(10, top - 6.0 * k / std::max(size - 1, 1));
  return grid;
}

std::vector<double> select(ConstSpan values, const std::vector<Index>& rows) {
  std::vector<double> selected(rows.size());
  std::transform(rows.begin(), rows.end(), selected.begin(),
                 [&](Index row) { return values[row]; });
  return selected;
}

/// The decision values of the rows left out, for each l2.
std::vector<std::vector<double>> fit_without(const std::vector<Index>& fold, Engine& engine,
                                             Targets& targets, ConstSpan all_weights,
                                             ConstSpan grid, Monitor& monitor,
                                             Validation& validation) {
  const Index outputs = targets.outputs();
  std::vector<std::vector<double>> decisions(grid.size(),
                                             std::vector<double>(fold.size() * outputs));
  for (Index k = 0; k < outputs; ++k) {
    follow_path(engine, targets.observations(k, engine.design().team()), all_weights, grid, monitor,
                [&](Index i, const Report& report) {
                  Status& status = validation.rows[i].status;
                  if (status == Status::converged) status = report.status;
                  for (Index r = 0; r < std::ssize(fold); ++r) {
                    decisions[i][r * outputs + k] = engine.point().margins()[fold[r]] +
                                                    engine.point().problem().origin(fold[r]);
                  }
                });
  }
  return decisions;
}

void summarise(const std::vector<std::vector<double>>& scores, Validation& validation) {
  const double sign = validation.score == "accuracy" ? -1 : 1;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const auto folds = static_cast<double>(scores[i].size());
    ValidationRow& row = validation.rows[i];
    row.mean = std::reduce(scores[i].begin(), scores[i].end()) / folds;
    double spread = 0;
    for (const double each : scores[i]) spread += std::pow(each - row.mean, 2);
    row.standard_error = std::sqrt(spread / (folds - 1) / folds);
    if (sign * row.mean < sign * validation.rows[validation.best].mean) validation.best = i;
  }
}

}  // namespace

Validation cross_validate(const CscView& matrix, std::span<const double> labels,
                          const Options& options, const ValidationOptions& validation,
                          std::span<const double> weights) {
  return cross_validate(matrix, labels, options, validation, weights, {});
}

Validation cross_validate(const MatrixView& matrix, std::span<const double> labels,
                          const Options& options, const ValidationOptions& validation,
                          std::span<const double> weights, std::span<const double> offsets) {
  require(validation.folds >= 2, "folds", validation.folds, "at least 2");
  require(validation.grid_size >= 1 && validation.grid_size <= 10000, "grid_size",
          validation.grid_size, "from 1 to 10000");
  std::for_each(validation.grid.begin(), validation.grid.end(), validate_l2);
  const auto started = Alarm::Clock::now();
  Engine engine(matrix, validated(options));
  Monitor monitor = engine.start_run(started);
  check_weights(weights, rows_of(matrix));
  check_offsets(offsets, rows_of(matrix));
  const Model kind{.loss = options.loss,
                   .classes = Targets(options, {labels, weights}, rows_of(matrix)).classes()};
  std::vector<double> all_weights(weights.begin(), weights.end());
  all_weights.resize(rows_of(matrix), 1);

  std::vector<double> grid = validation.grid;
  if (grid.empty()) grid = automatic_grid(engine.problem({}, 1), all_weights, validation.grid_size);
  std::sort(grid.rbegin(), grid.rend());
  Validation found;
  for (const double l2 : grid) found.rows.push_back({.l2 = l2});

  const auto outputs = static_cast<double>(kind.classes.size() > 2 ? kind.classes.size() : 1);
  // The folds and their weights, and one fold's decision values at every l2.
  const Reservation held = engine.design().reserve_vectors(
      3 + outputs * static_cast<double>(grid.size()) / validation.folds, 0);
  std::vector<std::vector<double>> scores(grid.size());
  for (const auto& fold :
       make_folds(labels, all_weights, !kind.classes.empty(), validation.folds, options.seed)) {
    std::vector<double> kept_weights = all_weights;
    for (const Index row : fold) kept_weights[row] = 0;
    Targets targets(options, {labels, kept_weights, offsets}, rows_of(matrix), kind.classes);
    const auto decisions = fit_without(fold, engine, targets, all_weights, grid, monitor, found);
    for (std::size_t i = 0; i < grid.size(); ++i) {
      const Score score =
          scores_from(kind, decisions[i], select(labels, fold), select(all_weights, fold)).front();
      found.score = score.name;
      scores[i].push_back(score.value);
    }
  }
  summarise(scores, found);
  return found;
}

}  // namespace aarbcd
