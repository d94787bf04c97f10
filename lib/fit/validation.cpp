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
#include "fit/scores.hpp"

namespace aarbcd {
namespace {

std::vector<double> select(ConstSpan values, const std::vector<Index>& rows) {
  std::vector<double> selected(rows.size());
  std::transform(rows.begin(), rows.end(), selected.begin(),
                 [&](Index row) { return values[row]; });
  return selected;
}

/// What the folds of one cross-validation share.
struct Search {
  const ValidationOptions& validation;
  Engine& engine;
  Monitor& monitor;
  Observations data;  // with a weight for every row
  Model kind;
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
    const std::vector<double> labels = select(data.labels, rows);
    const std::vector<double> weights = select(data.weights, rows);
    Targets targets(engine.options(), {data.labels, kept, data.offsets}, design.rows(),
                    kind.classes);
    const Index outputs = targets.outputs();
    const Index size = std::ssize(rows) * outputs;
    const Index copies = outputs > 1 ? std::ssize(grid) : 1;
    const Reservation held(design.budget(), array_bytes(size * copies), "a fold's decision values");
    Buffer<double> decisions(size * copies);
    for (Index k = 0; k < outputs; ++k) {
      const auto score = [&](Index i, const Report& report) {
        ValidationRow& row = found.rows[i];
        if (row.status == Status::converged) row.status = report.status;
        const Span own = Span(decisions).subspan(i % copies * size, size);
        for (Index r = 0; r < std::ssize(rows); ++r)
          own[r * outputs + k] = engine.point().decision(rows[r]);
        if (validation.on_fit)
          validation.on_fit(++fits, folds.count() * outputs * std::ssize(grid));
        if (k + 1 < outputs) return;
        const Score result = main_score(kind, own, labels, weights);
        found.score = result.name;
        row.scores.push_back(result.value);
      };
      follow_path(engine, targets.observations(k, design.team()), data.weights, grid_for(kept),
                  monitor, score);
    }
  }
};

void summarise(Validation& validation) {
  const double sign = validation.score == "accuracy" ? -1 : 1;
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

Validation cross_validate(const MatrixView& matrix, std::span<const double> labels,
                          const Options& options, const ValidationOptions& validation,
                          std::span<const double> weights, std::span<const double> offsets) {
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
  std::optional<Targets> all(std::in_place, options, Observations{labels, weights, offsets},
                             rows_of(matrix));
  const Model kind{.loss = options.loss, .classes = all->classes()};
  const Folds folds(validation, labels, all_weights, !kind.classes.empty(), options.seed);
  Search search{validation,
                engine,
                monitor,
                {labels, all_weights, offsets},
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
