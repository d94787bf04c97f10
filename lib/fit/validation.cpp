// A fold is left out by giving its rows no weight. So every fold shares one copy of the data, one
// plan and one symbolic analysis, and the margins of the rows left out come with the solution.
#include "aarbcd/validation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fit/folds.hpp"
#include "fit/grid.hpp"
#include "fit/options.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"
#include "fit/scores.hpp"
#include "fit/together.hpp"

namespace aarbcd {
namespace {

/// The labels and weights of some rows.
struct HeldOut {
  HeldOut(const Labels& all, ConstSpan all_weights, const std::vector<Index>& rows)
      : targets(all.targets), offsets(are_sets(all) ? 1 : 0) {
    for (Index target = 0; target < targets; ++target) {
      for (const Index row : rows) {
        const ConstSpan own = classes_of(all, target * std::ssize(all_weights) + row);
        values.insert(values.end(), own.begin(), own.end());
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
  std::vector<Strength> grid;
  Validation found = {};
  Index fits = 0;

  [[nodiscard]] std::vector<Strength> grid_for(ConstSpan kept) const {
    std::vector<Strength> scaled = grid;
    if (!validation.scales_penalty) return scaled;
    const double share = std::reduce(kept.begin(), kept.end()) /
                         std::reduce(data.weights.begin(), data.weights.end());
    for (Strength& each : scaled) each = {share * each.l2, share * each.l1};
    return scaled;
  }

  /// Adds the fold's score to each row. Decision values are kept only until the last output's come.
  void score_fold(Index fold) {
    const Design& design = engine.design();
    const std::vector<Index>& rows = folds.test_rows(fold);
    const std::vector<double> kept = folds.training_weights(fold);
    const std::vector<Strength> strengths = grid_for(kept);
    const HeldOut test(labels, data.weights, rows);
    Targets targets(engine.options(), labels, kept, data.offsets, design.rows());
    const bool together = fits_together(engine, targets, strengths);
    const Index outputs = targets.outputs();
    const Index size = std::ssize(rows) * outputs;
    const Index copies = outputs > 1 && !together ? std::ssize(grid) : 1;
    const Reservation held(design.budget(), array_bytes(size * copies), "a fold's decision values");
    Buffer<double> decisions(size * copies);
    const auto take = [&](Index i, Index output, Status status, const auto& decision) {
      ValidationRow& row = found.rows[i];
      if (row.status == Status::converged) row.status = status;
      const Span own = Span(decisions).subspan(i % copies * size, size);
      for (Index r = 0; r < std::ssize(rows); ++r) own[r * outputs + output] = decision(rows[r]);
      if (validation.on_fit && (!together || output == 0))
        validation.on_fit(++fits, folds.count() * (together ? 1 : outputs) * std::ssize(grid));
      if (output + 1 < outputs) return;
      const Score result = main_score(kind, own, test.labels(), test.weights);
      found.score = result.name;
      row.scores.push_back(result.value);
    };
    if (together) {
      Together all(engine, targets, data.weights, monitor);
      Buffer<double> own(design.rows());
      all.follow(strengths, [&](Index i) {
        for (Index k = 0; k < outputs; ++k) {
          all.decide(k, own);
          take(i, k, all.result().status, [&](Index row) { return own[row]; });
        }
      });
    }
    for (Index k = 0; k < outputs && !together; ++k) {
      follow_path(engine, targets.observations(k, design.team()), data.weights, strengths, monitor,
                  [&](Index i, const Report& report) {
                    take(i, k, report.status,
                         [&](Index row) { return engine.point().decision(row); });
                  });
    }
  }
};

void summarise(Validation& validation) {
  const double sign = validation.score == "accuracy" || validation.score == "micro_f1" ? -1 : 1;
  std::vector<ValidationRow>& rows = validation.rows;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    ValidationRow& row = rows[i];
    const auto folds = static_cast<double>(row.scores.size());
    row.mean = std::reduce(row.scores.begin(), row.scores.end()) / folds;
    double spread = 0;
    for (const double each : row.scores) spread += square(each - row.mean);
    row.standard_error = std::sqrt(spread / (folds - 1) / folds);
    if (sign * row.mean < sign * rows[validation.best].mean) validation.best = i;
  }
  const ValidationRow& best = rows[validation.best];
  while (validation.simplest < validation.best &&
         !(sign * (rows[validation.simplest].mean - best.mean) <= best.standard_error)) {
    ++validation.simplest;
  }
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
  const Folds folds(validation, kind, labels.values, all_weights, options.seed);
  Search search{validation,
                engine,
                monitor,
                classified,
                {{}, all_weights, offsets},
                kind,
                folds,
                make_grid(path, engine, *all, all_weights, monitor)};
  all.reset();

  for (const auto [l2, l1] : search.grid) search.found.rows.push_back({.l2 = l2, .l1 = l1});
  for (Index fold = 0; fold < folds.count(); ++fold) search.score_fold(fold);
  summarise(search.found);
  return std::move(search.found);
}

}  // namespace aarbcd
