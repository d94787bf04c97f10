// A fold is left out by giving its rows no weight. So every fold shares one copy of the data, one
// plan and one symbolic analysis, and the margins of the rows left out come with the solution.
#include "aarbcd/validation.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <functional>
#include <iterator>
#include <map>
#include <memory>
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
#include "model/likelihood.hpp"

namespace aarbcd {
namespace {

// A grid grows at most this many times, which covers columns a billion times too large.
constexpr int kMostExtensions = 4;

// Each time it may stop after every half of a decade. A piece starts its paths afresh, so shorter
// ones would cost more than they save.
constexpr std::size_t kPieces = 6;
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
    total_weight = all.ranks.sum(std::reduce(weights.begin(), weights.end()));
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

/// Deviances at different values of an estimated parameter cannot be compared. So all fits are
/// scored at one: that of the model with a constant mean, beside the offsets.
std::vector<double> parameters_for_scores(const Fitter& fitter) {
  const Sample& sample = fitter.sample();
  std::vector<double> found = empty_result(fitter.options(), {}, fitter.targets()).model.parameters;
  for (std::size_t k = 0; k < found.size() && std::isnan(found[k]); ++k) {
    const Observations data{sample.labels.values.subspan(k * sample.rows, sample.rows),
                            sample.weights, sample.offsets};
    const Team one(1);
    const RowSums rows(one, sample.ranks, sample.rows);
    const double intercept =
        log_of_rate(rows.scalars([&](Range all) { return rate_terms(data, all); }));
    Buffer<double> margins(sample.rows);
    for (Index i = 0; i < sample.rows; ++i) margins[i] = intercept + data.offset(i);
    const std::unique_ptr<RowLoss> loss = make_loss(fitter.options(), widest_vectors());
    estimate_parameter(
        *loss,
        [&] {
          return rows.scalars(
              [&](Range all) { return parameter_terms_of(*loss, data, margins, all); });
        },
        kVisibleGain);
    found[k] = loss->parameter();
  }
  return found;
}

/// What a fit's outputs have given towards its score. It is kept only until the last one comes.
struct PartialScore {
  Reservation held;
  Buffer<double> decisions;
  Model model;
  double squared_error = 0;
};

/// What one fold has given.
struct FoldScores {
  std::vector<Score> scores;  // by position in the grid, like the statuses
  std::vector<Status> statuses;
  std::vector<RouteStage> route;
  Index unscored_rows = 0;
};

/// What the folds of one cross-validation share. They may run side by side, each on its own fitter.
struct Search {
  const ValidationOptions& validation;
  Fitter& owner;
  const Folds& folds;
  Validation& found;  // it takes all but the rows
  std::vector<double> parameters = parameters_for_scores(owner);
  std::atomic<Index> fits = 0;
  Index shown_fits = 0;
  std::atomic<Index> fits_per_value = 0;
  Index planned_values = 0;

  /// Only the caller's thread calls it back.
  void show_fits() {
    if (!validation.on_fit || !owner.monitor().is_callers_thread()) return;
    const Index total = fits_per_value * planned_values;
    while (shown_fits < std::min<Index>(fits, total)) validation.on_fit(++shown_fits, total);
  }

  /// The share of the rows' weight by which the penalty shrinks.
  [[nodiscard]] double penalty_share(const Fold& fold) const {
    const Sample& sample = owner.sample();
    return validation.scales_penalty ? sample.total(fold.weights) / sample.total(sample.weights)
                                     : 1;
  }

  [[nodiscard]] HeldOut scored_rows(Fitter& fitter, Index number, Fold& fold) const {
    std::vector<Index> rows = folds.test_rows(number);
    if (fitter.absorbed.empty()) return {fitter.sample(), std::move(rows)};
    fold.refits_effects = found.refits_effects;
    keep_predictable_rows(fitter, fold);
    std::erase_if(rows, [&](Index row) { return fold.test_weights[row] == 0; });
    const Ranks& ranks = fitter.sample().ranks;
    if (!ranks.any(!rows.empty()) || !ranks.any(!is_zero(fold.weights)))
      throw Error(concat("fold ", number + 1,
                         " has no row that its absorbed terms can predict; use fewer folds"));
    return {fitter.sample(), std::move(rows)};
  }

  /// Returns the score once the last output has come.
  std::optional<Score> add_outputs(Fitter& fitter, const Fitted& fitted, Strength strength,
                                   const HeldOut& test, PartialScore& partial) const {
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
    partial.model.parameters = parameters;
    return is_whole ? std::optional(main_score(partial.model, partial.decisions, test.labels(),
                                               test.weights, fitter.sample().ranks))
                    : std::nullopt;
  }

  FoldScores score_fold(Fitter& fitter, Index number, std::vector<Strength> strengths) {
    Fold fold = folds.fold(number);
    const double share = penalty_share(fold);
    for (Strength& each : strengths)
      each = {share * each.l2, share * each.l1, share * each.group_l1};
    const HeldOut test = scored_rows(fitter, number, fold);
    FoldScores result{
        std::vector<Score>(strengths.size()),
        std::vector(strengths.size(), Status::converged),
        {},
        fitter.sample().ranks.total(std::ssize(folds.test_rows(number)) - std::ssize(test.rows))};
    std::vector<PartialScore> partial(strengths.size());
    fitter.follow(strengths, nullptr, &fold, [&](const Fitted& fitted) {
      const Index k = fitted.position;
      if (result.statuses[k] == Status::converged) result.statuses[k] = fitted.report.status;
      for (const RouteStage& stage : fitted.report.route) add_stage(result.route, stage);
      fits_per_value = folds.count() * fitter.targets().outputs() / fitted.outputs.size();
      ++fits;
      show_fits();
      if (const auto score = add_outputs(fitter, fitted, strengths[k], test, partial[k])) {
        result.scores[k] = *score;
        partial[k] = {};
      }
    });
    return result;
  }

  std::vector<ValidationRow> score(const std::vector<Strength>& strengths) {
    planned_values += std::ssize(strengths);
    std::vector<FoldScores> results(folds.count());
    const auto job = [&](Fitter& fitter, Index fold) {
      results[fold] = score_fold(fitter, fold, strengths);
    };
    const Index fits_each = std::ssize(strengths) * owner.targets().outputs();
    // A caller's scorer must run on the caller's thread.
    validation.scorer ? owner.Fitter::run_jobs(folds.count(), fits_each, job)
                      : owner.run_jobs(folds.count(), fits_each, job);
    show_fits();

    std::vector<ValidationRow> grid;
    grid.reserve(strengths.size());
    for (const Strength& each : strengths) each.write_to(grid.emplace_back());
    found.unscored_rows = 0;
    for (const FoldScores& fold : results) {
      found.score = fold.scores.front().name;
      found.unscored_rows += fold.unscored_rows;
      for (const RouteStage& stage : fold.route) add_stage(found.route, stage);
      for (std::size_t k = 0; k < grid.size(); ++k) {
        grid[k].scores.push_back(fold.scores[k].value);
        if (grid[k].status == Status::converged) grid[k].status = fold.statuses[k];
      }
    }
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
      rows.size() > 2 &&
      ((validation.best == 0 && is_open_above) ||
       (validation.best + 1 == rows.size() && best.l1 + best.l2 + best.group_l1 > 0));
}

/// Whether the best mean is visibly better than this one.
bool beats(const Validation& found, double mean) {
  return lead(found, found.rows[found.best].mean, mean) > kVisibleGain * std::abs(mean);
}

bool is_clearly_worse(const Validation& found, const ValidationRow& row) {
  const ValidationRow& best = found.rows[found.best];
  return beats(found, row.mean) && !(lead(found, best.mean, row.mean) <= best.standard_error);
}

/// Grows a default grid beyond an end, three decades at a time.
struct Growth {
  const PathOptions& path;
  /// Down to this value, scores that are flat may hide a gain: a large column of noise costs the
  /// low end a little, while the other columns have yet to enter.
  double least_doubtful;
  std::size_t piece;  ///< how many values are scored at a time on the way down
  std::function<std::vector<ValidationRow>(const std::vector<double>&)> score_values;

  [[nodiscard]] bool is_doubtful(const Validation& found) const {
    return searched_in(found.rows.back(), path.searched) > least_doubtful;
  }

  [[nodiscard]] bool may_gain_below(const Validation& found) const {
    return (found.is_at_edge && found.best > 0) ||
           (is_doubtful(found) && !is_clearly_worse(found, found.rows.back()));
  }

  /// Weak penalties are the dearest to fit, so it stops as soon as they cannot win. Returns the
  /// status of the last value, or that it was interrupted.
  Status extend(Validation& found, bool downwards) const {
    const std::vector<double> values = values_beyond(
        path, searched_in(downwards ? found.rows.back() : found.rows.front(), path.searched),
        !downwards);
    for (ConstSpan rest = values;;) {
      const ConstSpan taken = rest.first(downwards ? std::min(piece, rest.size()) : rest.size());
      rest = rest.subspan(taken.size());
      const std::vector<ValidationRow> more = score_values({taken.begin(), taken.end()});
      found.rows.insert(downwards ? found.rows.end() : found.rows.begin(), more.begin(),
                        more.end());
      summarise(found, path.searched == Searched::l2);
      if (std::ranges::count(more, Status::interrupted, &ValidationRow::status) > 0)
        return Status::interrupted;
      if (rest.empty() || more.back().status != Status::converged || !may_gain_below(found))
        return more.back().status;
    }
  }

  [[nodiscard]] Validation grown(Validation first) const {
    Validation found = first;
    for (int round = 0; round < kMostExtensions && (found.is_at_edge || may_gain_below(found));
         ++round) {
      const double before = found.rows[found.best].mean;
      const Status status = extend(found, may_gain_below(found));
      if (status == Status::interrupted) return found;
      if (beats(found, before)) first = found;
      if (status != Status::converged || !(is_doubtful(found) || beats(found, before))) break;
    }
    return first;
  }
};

}  // namespace

Validation cross_validate(const CscView& matrix, std::span<const double> labels,
                          const Options& options, const ValidationOptions& validation,
                          std::span<const double> weights) {
  return cross_validate(matrix, labels, options, validation, weights, {});
}

PathOptions validate(const ValidationOptions& validation, const Options& options) {
  require(validation.folds >= 2, "folds", validation.folds, "at least 2");
  PathOptions path{validation.searched,       validation.grid,      validation.grid_size,
                   validation.grid_ratio,     validation.l2_per_l1, {},
                   validation.l1_per_group_l1};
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
  const auto last_value = [&] { return searched_in(grid.back(), path.searched); };
  const double least_doubtful =
      last_value() / std::pow(10, may_grow ? unscaled_decades(fitter, path.searched) : 0);
  std::map<std::vector<double>, Index> foreseen;  // each extension's place in the grid
  while (may_grow && fitter.has_cheap_grid() && !validation.scorer &&
         std::ssize(foreseen) < (last_value() > least_doubtful ? kMostExtensions : 1)) {
    const std::vector<double> values = values_beyond(path, last_value(), false);
    if (!foreseen.emplace(values, std::ssize(grid)).second) break;
    std::ranges::copy(strengths_of(path, fitter.options(), values), std::back_inserter(grid));
  }
  const std::vector<ValidationRow> rows = search.score(grid);
  found.rows.assign(rows.begin(), rows.begin() + size);
  summarise(found, path.searched == Searched::l2 || !path.grid.empty());
  if (!may_grow || fitter.monitor().is_halted()) return found;
  const std::size_t whole = values_beyond(path, 1, false).size();
  const std::size_t piece = fitter.has_cheap_grid() ? whole : (whole + kPieces - 1) / kPieces;
  const auto score_values = [&](const std::vector<double>& values) {
    if (!foreseen.contains(values))
      return search.score(strengths_of(path, fitter.options(), values));
    const auto first = rows.begin() + foreseen[values];
    return std::vector(first, first + std::ssize(values));
  };
  Validation grown = Growth{path, least_doubtful, piece, score_values}.grown(found);
  grown.route = found.route;
  return grown;
}

Validation cross_validate(const MatrixView& matrix, const Labels& labels, const Options& options,
                          const ValidationOptions& validation, std::span<const double> weights,
                          std::span<const double> offsets) {
  validate(validation, options);
  return with_fitter_for_many(matrix, {labels, weights, offsets, rows_of(matrix)}, options,
                              [&](Fitter& fitter) { return cross_validate(fitter, validation); });
}

}  // namespace aarbcd
