// Single fits, paths and cross-validation are each written once, against a Fitter. It hides whether
// the data is a matrix or a table's levels, and whether the outputs are fitted together or apart.

#pragma once

#include <functional>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "aarbcd/validation.hpp"
#include "fit/targets.hpp"
#include "linear/absorb/effects_problem.hpp"
#include "model/penalty.hpp"
#include "support/budget.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// What the rows are fitted to. The arrays are not copied.
struct Sample {
  Labels labels;
  ConstSpan weights;
  ConstSpan offsets;
  Index rows;
  Ranks ranks = {};  ///< the others have further rows
  /// Each row's place in the whole data, if that is not its own number.
  std::function<Index(Index)> place = {};

  /// The sum of these weights, or the count of the rows if they are empty, on all ranks.
  [[nodiscard]] double total(ConstSpan by_row) const {
    return ranks.sum(by_row.empty() ? static_cast<double>(rows)
                                    : std::reduce(by_row.begin(), by_row.end()));
  }
};

/// One fold of a cross-validation.
struct Fold {
  std::vector<double> weights;       ///< to fit to, by row
  std::vector<double> test_weights;  ///< to score with, by row
  /// Whether the held-out rows get absorbed effects of their own, fitted beside the fold's slopes.
  bool refits_effects = false;
};

/// Some outputs that have just been fitted at one position in a list of strengths.
struct Fitted {
  Index position;
  Range outputs;
  const Report& report;
};

class Fitter {
 public:
  using Visitor = std::function<void(const Fitted&)>;
  /// Receives the loss's gradient by column, and its rounding error for a column of norm 1.
  using GradientVisitor = std::function<void(ConstSpan gradient, double noise)>;

  /// It may use the fitter that it is given, and write results of its own number.
  using Job = std::function<void(Fitter& fitter, Index number)>;

  struct Column {
    Index length;
    double squared_norm;
    ColumnPenalty penalty;  ///< at an l1 and an l2 of 1
  };

  struct Groups {
    Penalty penalty;                  ///< with every weight at 1
    std::vector<Index> columns = {};  ///< of its features, unless they are all
  };

  Fitter(const Fitter&) = delete;
  Fitter& operator=(const Fitter&) = delete;
  virtual ~Fitter() = default;

  /// Fits every output at each strength, from the largest down, each from the one before it. Each
  /// position is visited with its outputs in ascending order. `start` and `fold` may be null.
  virtual void follow(std::span<const Strength> strengths, const Model* start, const Fold* fold,
                      const Visitor& visit) = 0;

  /// Runs independent jobs on this fitter, or side by side on others like it. A job that runs out
  /// of memory there is run again here.
  virtual void run_jobs(Index count, Index /*fits_each*/, const Job& job) {
    for (Index number = 0; number < count; ++number) job(*this, number);
  }

  // These three serve a visitor, and are about the outputs that it was given.
  /// Their coefficients, intercepts and parameters. The last strength's visitor may move them out.
  virtual Model& solution() = 0;
  /// x.w + c + offset on every row.
  virtual void decide(Index output, Span decisions) = 0;
  /// The weighted sum of squared errors on the fold's test rows, or without a fold on all, if that
  /// is known without a pass.
  virtual std::optional<double> squared_error() { return std::nullopt; }

  /// Amid a fit, writes the outputs that it is working on into a model of all, as they are now. It
  /// does not change the course of the fit.
  virtual void draft(Model& model) = 0;

  /// The decision values of any coefficients, which it spoils. The intercept is the last.
  virtual void multiply(Span coefficients, Span decisions) = 0;

  /// Visits the gradient of each output where an endless l1 would put it, or an endless group_l1 if
  /// `least` has one. It has the least l2 to come.
  virtual void visit_null_gradients(Strength least, const GradientVisitor& visit) = 0;
  [[nodiscard]] virtual Index columns() const = 0;
  virtual Column column(Index j) = 0;
  virtual Groups groups() = 0;
  [[nodiscard]] virtual bool can_refit_effects() const { return false; }
  /// Whether a call of follow() costs about the same for any number of penalties.
  [[nodiscard]] virtual bool has_cheap_grid() const { return false; }

  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  [[nodiscard]] Monitor& monitor() const { return monitor_; }
  [[nodiscard]] const Sample& sample() const { return sample_; }
  [[nodiscard]] const Targets& targets() const { return targets_; }

  std::vector<TermColumns> absorbed;  ///< a table's absorbed terms, which the folds must respect

 protected:
  /// The arguments must outlive it. It checks the sample.
  Fitter(const Options& options, const Sample& sample, Monitor& monitor, MemoryBudget budget)
      : options_(options),
        sample_(sample),
        monitor_(monitor),
        budget_(std::move(budget)),
        targets_(options, sample.labels, sample.weights, sample.offsets, sample.rows,
                 sample.ranks) {
    sample_.labels.classes = targets_.classes();
  }

  /// Those of the fold, which are kept in `storage`, or else those of all rows.
  Targets& targets_of(const Fold* fold, std::optional<Targets>& storage) {
    return fold == nullptr ? targets_
                           : storage.emplace(options_, sample_.labels, fold->weights,
                                             sample_.offsets, sample_.rows, sample_.ranks);
  }

  const Options& options_;
  Sample sample_;
  Monitor& monitor_;
  MemoryBudget budget_;
  Targets targets_;
  bool is_scaled_for_fold_ = false;  ///< the columns were last standardized on a fold's rows
};

/// Has a fit show its model, on every rank, at the end of an epoch after each so many seconds.
struct Checkpoints {
  double seconds;
  std::function<void(Model&)> save;
};

/// Fits at one strength. The pointers may be null.
Result solve(Fitter& fitter, Strength strength, const Model* start,
             const Checkpoints* checkpoints = nullptr);

/// Sees each point of a path as soon as it is whole, and may move its coefficients out.
using PointVisitor = std::function<void(PathPoint& point, Index points)>;
std::vector<PathPoint> fit_path(Fitter& fitter, const PathOptions& path,
                                const PointVisitor& visit = {});

Validation cross_validate(Fitter& fitter, const ValidationOptions& validation);

/// Throws an OptionError unless the options are valid. Returns the grid's.
PathOptions validate(const ValidationOptions& validation, const Options& options);

}  // namespace aarbcd
