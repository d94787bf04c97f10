// A fold is left out by giving its rows no weight. So every fold shares one copy of the data, one
// plan and one symbolic analysis, and the margins of the rows left out come with the solution.
#include "aarbcd/validation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "fit/folds.hpp"
#include "fit/grid.hpp"
#include "fit/options.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "fit/scores.hpp"
#include "fit/together.hpp"

namespace aarbcd {
namespace {

// A grid grows at most so many times, which covers columns a billion times too large.
constexpr int kMostExtensions = 4;
// Scores within this share of each other are as good: growth that gains less is taken back.
constexpr double kVisibleGain = 1e-3;

/// The labels and weights of some rows.
struct HeldOut {
  HeldOut(const Labels& all, ConstSpan all_weights, const std::vector<Index>& rows)
      : targets(all.targets), offsets(are_sets(all) ? 1 : 0) {
    for (Index target = 0; target < targets; ++target) {
      for (const Index row : rows) {
        const ConstSpan local = classes_of(all, target * std::ssize(all_weights) + row);
        values.insert(values.end(), local.begin(), local.end());
        if (are_sets(all)) offsets.push_back(std::ssize(values));
      }
    }
    for (const Index row : rows) weights.push_back(all_weights[row]);
  }

  [[nodiscard]] Labels labels() const {
    return offsets.empty() ? Labels::several(values, targets) : Labels::sets(values, offsets);
  }

  Index targets;
  std::vector<Index> offsets;
  std::vector<double> values;
  std::vector<double> weights;
};

/// What the folds of one cross-validation share.
struct Search {
  const ValidationOptions& validation;
  Engine& engine;
  Monitor& monitor;
  Labels labels;      // with the classes of all rows
  Observations data;  // a weight for every row, and the offsets
  const Model& kind;
  const Folds& folds;
  std::string score_name = "score";
  Index fits = 0;
  Index planned_values = 0;

  [[nodiscard]] std::vector<Strength> grid_for(std::span<const ValidationRow> grid,
                                               ConstSpan kept) const {
    const double share = validation.scales_penalty
                             ? std::reduce(kept.begin(), kept.end()) /
                                   std::reduce(data.weights.begin(), data.weights.end())
                             : 1;
    std::vector<Strength> scaled;
    for (const ValidationRow& each : grid) scaled.push_back({share * each.l2, share * each.l1});
    return scaled;
  }

  /// Adds the fold's score to each row. Decision values, or the scorer's models, are kept only
  /// until the last output's come.
  void score_fold(Index fold, std::span<ValidationRow> grid) {
    const Design& design = engine.design();
    const std::vector<Index>& rows = folds.test_rows(fold);
    const std::vector<double> kept = folds.training_weights(fold);
    const std::vector<Strength> strengths = grid_for(grid, kept);
    const HeldOut test(labels, data.weights, rows);
    Targets targets(engine.options(), labels, kept, data.offsets, design.rows());
    const bool together = fits_together(engine, targets, strengths);
    const Index outputs = targets.outputs();
    const Index size = std::ssize(rows) * outputs;
    const Index copies = outputs > 1 && !together ? std::ssize(grid) : 1;
    const Reservation held(design.budget(), array_bytes(size * copies), "a fold's decision values");
    const Reservation held_by_models =
        validation.scorer ? reserve_models(design, outputs, copies) : Reservation();
    Buffer<double> decisions(size * copies);
    std::vector<Result> models(validation.scorer ? copies : 0);
    const auto take = [&](Index i, Index output, Status status, const auto& decision) {
      ValidationRow& row = grid[i];
      if (row.status == Status::converged) row.status = status;
      const Span local = Span(decisions).subspan(i % copies * size, size);
      for (Index r = 0; r < std::ssize(rows); ++r) local[r * outputs + output] = decision(rows[r]);
      if (validation.on_fit && (!together || output == 0))
        validation.on_fit(++fits, folds.count() * (together ? 1 : outputs) * planned_values);
      if (output + 1 < outputs) return;
      const Score result = validation.scorer
                               ? Score{"score", validation.scorer(models[i % copies].model, rows)}
                               : main_score(kind, local, test.labels(), test.weights);
      score_name = result.name;
      row.scores.push_back(result.value);
    };
    if (together) {
      Together all(engine, targets, data.weights, monitor);
      Buffer<double> local(design.rows());
      all.follow(strengths, [&](Index i) {
        if (validation.scorer) models[0].model = without_zero_columns(all.result().model);
        for (Index k = 0; k < outputs; ++k) {
          all.decide(k, local);
          take(i, k, all.result().status, [&](Index row) { return local[row]; });
        }
      });
    }
    for (Index k = 0; k < outputs && !together; ++k) {
      follow_path(engine, targets.observations(k, design.team()), data.weights, strengths, monitor,
                  [&](Index i, const Report& report) {
                    if (validation.scorer) {
                      if (k == 0)
                        models[i % copies] = empty_result(engine.options(), strengths[i], targets);
                      add_sparse_output(models[i % copies], report, engine.point());
                    }
                    take(i, k, report.status,
                         [&](Index row) { return engine.point().decision(row); });
                  });
    }
  }

  std::vector<ValidationRow> score(const std::vector<Strength>& strengths) {
    std::vector<ValidationRow> grid;
    grid.reserve(strengths.size());
    for (const auto [l2, l1] : strengths) grid.push_back({.l2 = l2, .l1 = l1});
    planned_values += std::ssize(grid);
    for (Index fold = 0; fold < folds.count(); ++fold) score_fold(fold, grid);
    return grid;
  }
};

/// How much better the first mean is than the second. One that is not a number is the worst.
double lead(const Validation& validation, double first, double second) {
  const std::string& score = validation.score;
  if (std::isnan(second) && !std::isnan(first)) return kInfinity;
  return score == "accuracy" || score == "micro_f1" || score == "score" ? first - second
                                                                        : second - first;
}

// The top of the default grid of l1 is no edge: nothing changes above it.
void summarise(Validation& validation, bool is_open_above) {
  std::vector<ValidationRow>& rows = validation.rows;
  validation.best = validation.simplest = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    ValidationRow& row = rows[i];
    const auto folds = static_cast<double>(row.scores.size());
    row.mean = std::reduce(row.scores.begin(), row.scores.end()) / folds;
    double spread = 0;
    for (const double each : row.scores) spread += square(each - row.mean);
    row.standard_error = std::sqrt(spread / (folds - 1) / folds);
    if (lead(validation, row.mean, rows[validation.best].mean) > 0) validation.best = i;
  }
  const ValidationRow& best = rows[validation.best];
  while (validation.simplest < validation.best &&
         !(lead(validation, best.mean, rows[validation.simplest].mean) <= best.standard_error)) {
    ++validation.simplest;
  }
  validation.is_at_edge =
      rows.size() > 2 && ((validation.best == 0 && is_open_above) ||
                          (validation.best + 1 == rows.size() && best.l1 + best.l2 > 0));
}

/// `score_values` gives the rows of further values of the searched weight.
template <class ScoreValues>
Validation extended(Validation first, const PathOptions& path, bool distrusts_flat_end,
                    const ScoreValues& score_values) {
  const bool is_l2 = path.searched == Searched::l2;
  const auto beats = [&](const Validation& found, double mean) {
    return lead(found, found.rows[found.best].mean, mean) > kVisibleGain * std::abs(mean);
  };
  Validation found = first;
  for (int round = 0; round < kMostExtensions; ++round) {
    const bool downwards = (found.is_at_edge && found.best > 0) ||
                           (distrusts_flat_end && !beats(found, found.rows.back().mean));
    if (!downwards && !found.is_at_edge) break;
    const ValidationRow& last = downwards ? found.rows.back() : found.rows.front();
    const std::vector<ValidationRow> more =
        score_values(values_beyond(path, is_l2 ? last.l2 : last.l1, !downwards));
    const double before = found.rows[found.best].mean;
    found.rows.insert(downwards ? found.rows.end() : found.rows.begin(), more.begin(), more.end());
    summarise(found, is_l2);
    if (std::ranges::any_of(
            more, [](const ValidationRow& row) { return row.status == Status::interrupted; }))
      return found;
    if (beats(found, before)) first = found;
    if (more.back().status != Status::converged || !(distrusts_flat_end || beats(found, before)))
      break;
  }
  return first;
}

}  // namespace

Validation cross_validate(const CscView& matrix, std::span<const double> labels,
                          const Options& options, const ValidationOptions& validation,
                          std::span<const double> weights) {
  return cross_validate(matrix, labels, options, validation, weights, {});
}

Validation cross_validate(const MatrixView& matrix, const Labels& labels, const Options& options,
                          const ValidationOptions& validation, std::span<const double> weights,
                          std::span<const double> offsets) {
  require(validation.folds >= 2, "folds", validation.folds, "at least 2");
  const PathOptions path{validation.searched, validation.grid, validation.grid_size,
                         validation.grid_ratio, validation.l2_per_l1};
  validate(path, options);
  const auto started = Alarm::Clock::now();
  Engine engine(matrix, options);
  Monitor monitor = engine.start_run(started);
  check_weights(weights, rows_of(matrix));
  check_offsets(offsets, rows_of(matrix));
  // The folds, all weights and one fold's, and its labels and weights.
  const Reservation held = engine.design().reserve_vectors(4, 0);
  std::vector<double> all_weights(weights.begin(), weights.end());
  all_weights.resize(rows_of(matrix), 1);
  std::optional<Targets> all(std::in_place, options, labels, weights, offsets, rows_of(matrix));
  Model kind = empty_result(options, {}, *all).model;
  kind.intercepts.resize(all->outputs());
  Labels classified = labels;
  classified.classes = kind.classes;
  const Folds folds(validation, kind, labels, all_weights, options.seed);
  Search search{validation, engine, monitor, classified, {{}, all_weights, offsets}, kind, folds};
  const std::vector<Strength> grid = make_grid(path, engine, *all, all_weights, monitor);
  all.reset();

  Validation found{.rows = search.score(grid)};
  found.score = search.score_name;
  summarise(found, path.searched == Searched::l2 || !path.grid.empty());
  if (!path.grid.empty() || path.grid_ratio > 0 || grid.size() < 3 || monitor.is_halted())
    return found;
  return extended(std::move(found), path, has_unscaled_column(engine.design()),
                  [&](const std::vector<double>& values) {
                    return search.score(strengths_of(path, options, values));
                  });
}

}  // namespace aarbcd
