#pragma once

#include <span>
#include <string>
#include <vector>

#include "aarbcd/fit.hpp"

namespace aarbcd {

struct ValidationOptions {
  int folds = 5;
  /// The values of l2 to try. Empty: grid_size values, spaced to suit the data's scale.
  std::vector<double> grid = {};
  int grid_size = 20;
};

struct ValidationRow {
  double l2 = 0;
  double mean = 0;                    ///< of the score over the folds
  double standard_error = 0;          ///< of that mean
  Status status = Status::converged;  ///< of the first fit that did not converge, if any
};

struct Validation {
  std::string score = {};                ///< "rmse", "log_loss", "accuracy" or "deviance"
  std::vector<ValidationRow> rows = {};  ///< from the largest l2 down
  std::size_t best = 0;                  ///< a position in `rows`
};

/// k-fold cross-validation of l2. Folds follow options.seed and are stratified for classes.
AARBCD_API Validation cross_validate(const CscView& matrix, std::span<const double> labels,
                                     const Options& options = {},
                                     const ValidationOptions& validation = {},
                                     std::span<const double> weights = {});
/// The same for a matrix in any form, and with an offset for each row, in the fits and the scores.
AARBCD_API Validation cross_validate(const MatrixView& matrix, std::span<const double> labels,
                                     const Options& options = {},
                                     const ValidationOptions& validation = {},
                                     std::span<const double> weights = {},
                                     std::span<const double> offsets = {});

}  // namespace aarbcd
