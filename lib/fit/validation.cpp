// A fold is left out by giving its rows no weight. So every fold shares one copy of the data, one
// plan and one symbolic analysis, and the margins of the rows left out come with the solution.
#include "aarbcd/validation.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "fit/absorbed_folds.hpp"
#include "fit/folds.hpp"
#include "fit/grid.hpp"
#include "fit/matrix_fitter.hpp"
#include "fit/options.hpp"
#include "fit/results.hpp"
#include "fit/scores.hpp"

namespace aarbcd {
namespace {

// A grid grows at most this many times, which covers columns a billion times too large.
constexpr int kMostExtensions = 4;
// Scores within this share of each other are as good: growth that gains less is taken back.
constexpr double kVisibleGain = 1e-3;

/// The labels and weights of the rows that a fold is scored on.
struct HeldOut {
  HeldOut(const Sample& all, std::vector<Index> test_rows)
      : rows(std::move(test_rows)),
        targets(all.labels.targets),
        offsets(are_sets(all.labels) ? 1 : 0) {
    values.reserve(targets * rows.size());
    weights.reserve(rows.size());
    for (Index target = 0; target < targets; ++target) {
      for (const Index row : rows) {
        const ConstSpan classes = classes_of(all.labels, target * all.rows + row);
        values.insert(values.end(), classes.begin(), classes.end());
        if (are_sets(all.labels)) offsets.push_back(std::ssize(values));
      }
    }
    for (const Index row : rows) weights.push_back(all.weights.empty() ? 1 : all.weights[row]);
    total_weight = std::reduce(weights.begin(), weights.end());
  }

  [[nodiscard]] Labels labels() const {
    return offsets.empty() ? Labels::several(values, targets) : Labels::sets(values, offsets);
  }

  std::vector<Index> rows;
  Index targets;
  std::vector<Index> offsets;
  std::vector<double> values;
  std::vector<double> weights;
  double total_weight;
};

/// What a fit's outputs have given towards its score. It is kept only until the last one comes.
struct PartialScore {
  Reservation held;
  Buffer<double> decisions;
  Model model;
  double squared_error = 0;
};

/// What the folds of one cross-validation share.
struct Search {
  const ValidationOptions& validation;
  Fitter& fitter;
  const Folds& folds;
  Validation& found;  // it takes all but the rows
  Index fits = 0;
  Index planned_values = 0;

  /// The share of the rows' weight by which the penalty shrinks.
  [[nodiscard]] double penalty_share(const Fold& fold) const {
    const ConstSpan all = fitter.sample().weights;
    const double total = all.empty() ? static_cast<double>(fitter.sample().rows)
                                     : std::reduce(all.begin(), all.end());
    return validation.scales_penalty ? std::reduce(fold.weights.begin(), fold.weights.end()) / total
                                     : 1;
  }

  [[nodiscard]] HeldOut scored_rows(Index number, Fold& fold) const {
    std::vector<Index> rows = folds.test_rows(number);
    if (fitter.absorbed.empty()) return {fitter.sample(), std::move(rows)};
    fold.refits_effects = found.refits_effects;
    keep_predictable_rows(fitter, fold);
    found.unscored_rows += static_cast<Index>(
        std::erase_if(rows, [&](Index row) { return fold.test_weights[row] == 0; }));
    if (rows.empty() || is_zero(fold.weights))
      throw Error(concat("fold ", number + 1,
                         " has no row that its absorbed terms can predict; use fewer folds"));
    return {fitter.sample(), std::move(rows)};
  }

  /// Returns the score once the last output has come.
  std::optional<Score> add_outputs(const Fitted& fitted, Strength strength, const HeldOut& test,
                                   PartialScore& partial) const {
    const Index outputs = fitter.targets().outputs();
    const bool is_whole = fitted.outputs.end == outputs;
    if (fitted.outputs.begin == 0)
      partial.model = empty_result(fitter.options(), strength, fitter.targets()).model;
    if (validation.scorer) {
      add_sparse_outputs(partial.model, fitter.solution());
      partial.held = {};
      partial.held = {fitter.budget(), array_bytes(std::ssize(partial.model.coefficients)),
                      "a fold's models"};
      return is_whole ? std::optional(Score{"score", validation.scorer(partial.model, test.rows)})
                      : std::nullopt;
    }
    if (const std::optional<double> squares = fitter.squared_error()) {
      partial.squared_error += *squares;
      return is_whole ? std::optional(rmse_of(partial.squared_error, test.total_weight, outputs))
                      : std::nullopt;
    }
    if (fitted.outputs.begin == 0)
      partial.held = {fitter.budget(), array_bytes(std::ssize(test.rows) * outputs),
                      "a fold's decision values"};
    partial.decisions.resize(test.rows.size() * outputs);
    Buffer<double> all(fitter.sample().rows);
    for (Index k = fitted.outputs.begin; k < fitted.outputs.end; ++k) {
      fitter.decide(k, all);
      for (std::size_t r = 0; r < test.rows.size(); ++r)
        partial.decisions[r * outputs + k] = all[test.rows[r]];
    }
    partial.model.intercepts.resize(outputs);
    return is_whole ? std::optional(
                          main_score(partial.model, partial.decisions, test.labels(), test.weights))
                    : std::nullopt;
  }

  void score_fold(Index number, std::span<ValidationRow> grid) {
    Fold fold = folds.fold(number);
    std::vector<Strength> strengths;
    const double share = penalty_share(fold);
    for (const ValidationRow& each : grid) strengths.push_back({share * each.l2, share * each.l1});
    const HeldOut test = scored_rows(number, fold);
    std::vector<PartialScore> partial(grid.size());
    fitter.follow(strengths, nullptr, &fold, [&](const Fitted& fitted) {
      ValidationRow& row = grid[fitted.position];
      if (row.status == Status::converged) row.status = fitted.report.status;
      for (const RouteStage& stage : fitted.report.route) add_stage(found.route, stage);
      if (validation.on_fit)
        validation.on_fit(++fits, folds.count() * fitter.targets().outputs() /
                                      fitted.outputs.size() * planned_values);
      if (const auto score =
              add_outputs(fitted, strengths[fitted.position], test, partial[fitted.position])) {
        found.score = score->name;
        row.scores.push_back(score->value);
        partial[fitted.position] = {};
      }
    });
  }

  std::vector<ValidationRow> score(const std::vector<Strength>& strengths) {
    std::vector<ValidationRow> grid;
    grid.reserve(strengths.size());
    for (const auto [l2, l1] : strengths) grid.push_back({.l2 = l2, .l1 = l1});
    planned_values += std::ssize(grid);
    found.unscored_rows = 0;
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
    // A large column of noise costs the low end a little, and hides what the others would gain.
    const ValidationRow& best = found.rows[found.best];
    const bool is_flat = !beats(found, found.rows.back().mean) ||
                         lead(found, best.mean, found.rows.back().mean) <= best.standard_error;
    const bool downwards = (found.is_at_edge && found.best > 0) || (distrusts_flat_end && is_flat);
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

PathOptions validate(const ValidationOptions& validation, const Options& options) {
  require(validation.folds >= 2, "folds", validation.folds, "at least 2");
  PathOptions path{validation.searched, validation.grid, validation.grid_size,
                   validation.grid_ratio, validation.l2_per_l1};
  validate(path, options);
  return path;
}

Validation cross_validate(Fitter& fitter, const ValidationOptions& validation) {
  const PathOptions path = validate(validation, fitter.options());
  // The folds, one fold's two weights, its labels, and the decision values.
  const Reservation held(fitter.budget(), 5 * array_bytes(fitter.sample().rows), "the folds");
  const Folds folds(validation, fitter);
  Validation found;
  const bool are_callers = !validation.splits.empty() || !validation.groups.empty();
  found.refits_effects =
      are_callers && !fitter.absorbed.empty() && leaves_levels_out(fitter, folds);
  Search search{validation, fitter, folds, found};
  std::vector<Strength> grid = make_grid(path, fitter);
  const Index size = std::ssize(grid);
  const bool may_grow = path.grid.empty() && path.grid_ratio == 0 && size >= 3;
  // The likely growth is scored at once where that spares further solves for each fold.
  const bool is_unscaled = may_grow && has_unscaled_column(fitter);
  std::map<std::vector<double>, Index> foreseen;  // each extension's place in the grid
  while (may_grow && fitter.has_cheap_grid() && !validation.scorer &&
         std::ssize(foreseen) < (is_unscaled ? kMostExtensions : 1)) {
    const std::vector<double> values =
        values_beyond(path, path.searched == Searched::l2 ? grid.back().l2 : grid.back().l1, false);
    if (!foreseen.emplace(values, std::ssize(grid)).second) break;
    std::ranges::copy(strengths_of(path, fitter.options(), values), std::back_inserter(grid));
  }
  const std::vector<ValidationRow> rows = search.score(grid);
  found.rows.assign(rows.begin(), rows.begin() + size);
  summarise(found, path.searched == Searched::l2 || !path.grid.empty());
  if (!may_grow || fitter.monitor().is_halted()) return found;
  Validation grown = extended(found, path, is_unscaled, [&](const std::vector<double>& values) {
    if (!foreseen.contains(values))
      return search.score(strengths_of(path, fitter.options(), values));
    const auto first = rows.begin() + foreseen[values];
    return std::vector(first, first + std::ssize(values));
  });
  grown.route = found.route;
  return grown;
}

Validation cross_validate(const MatrixView& matrix, const Labels& labels, const Options& options,
                          const ValidationOptions& validation, std::span<const double> weights,
                          std::span<const double> offsets) {
  validate(validation, options);
  const auto started = Alarm::Clock::now();
  return team_for(matrix, options).host([&] {
    Engine engine(matrix, options);
    Monitor monitor = engine.start_run(started);
    MatrixFitter fitter(engine, {labels, weights, offsets, rows_of(matrix)}, monitor);
    return cross_validate(fitter, validation);
  });
}

}  // namespace aarbcd
