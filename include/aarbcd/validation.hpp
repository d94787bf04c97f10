#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/path.hpp"

namespace aarbcd {

/// The rows that one fold is fitted to, and those that it is scored on. A repeated row counts
/// again.
struct Split {
  std::vector<Index> train = {};
  std::vector<Index> test = {};
};

/// The fields that PathOptions has too mean the same here. Without `grid` and `grid_ratio`, the
/// grid grows beyond an end that has the best score, where that finds a better one.
struct ValidationOptions {
  int folds = 5;
  std::vector<double> grid = {};
  int grid_size = 20;
  Searched searched = Searched::l2;
  double grid_ratio = 0;
  double l2_per_l1 = 0;
  FitCounter on_fit = {};
  /// In place of `folds`.
  std::vector<Split> splits = {};
  /// Each fold's penalty shrinks with its share of the rows' weight, as if the loss were a mean.
  bool scales_penalty = false;
  /// A number for each row. Rows that share one are left out together.
  std::vector<Index> groups = {};
  /// Scores a fold's model on the rows that it left out, in place of the loss's own score; higher
  /// is better. The model is sparse, like a PathPoint's.
  std::function<double(const Model& model, std::span<const Index> rows)> scorer = {};
  double l1_per_group_l1 = 0;
};

struct ValidationRow {
  double l2 = 0;
  double mean = 0;                    ///< of the score over the folds
  double standard_error = 0;          ///< of that mean; NaN for one fold
  Status status = Status::converged;  ///< of the first fit that did not converge, if any
  double l1 = 0;
  std::vector<double> scores = {};  ///< by fold
  double group_l1 = 0;
};

struct Validation {
  /// "rmse", "log_loss", "accuracy", "micro_f1", "deviance", "pinball", or the scorer's "score"
  std::string score = {};
  std::vector<ValidationRow> rows = {};  ///< from the largest penalty down
  std::size_t best = 0;                  ///< a position in `rows`
  /// The position of the largest penalty whose mean is within one standard error of the best.
  std::size_t simplest = 0;
  /// Whether the best of three or more values is at an end, beyond which a better one may lie.
  bool is_at_edge = false;
  std::vector<RouteStage> route = {};  ///< of all fits together
  // These two are for a table with absorbed terms; docs/tables.md has the rules.
  Index unscored_rows = 0;      ///< held out, but without a prediction
  bool refits_effects = false;  ///< the held-out rows were scored with effects of their own
};

/// k-fold cross-validation of the penalty. Folds follow options.seed and are stratified for
/// classes.
AARBCD_API Validation cross_validate(const CscView& matrix, std::span<const double> labels,
                                     const Options& options = {},
                                     const ValidationOptions& validation = {},
                                     std::span<const double> weights = {});
/// The same for a matrix and labels in any form, and with an offset for each row, in the fits and
/// the scores.
AARBCD_API Validation cross_validate(const MatrixView& matrix, const Labels& labels,
                                     const Options& options = {},
                                     const ValidationOptions& validation = {},
                                     std::span<const double> weights = {},
                                     std::span<const double> offsets = {});

}  // namespace aarbcd
