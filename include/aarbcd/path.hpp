#pragma once

#include <functional>
#include <span>
#include <vector>

#include "aarbcd/fit.hpp"

namespace aarbcd {

/// The weight of the penalty that a grid varies. The others stay as the Options have them.
enum class Searched { l2, l1, group_l1 };

/// Called on the calling thread after each fit, with how many are done and how many there will be.
using FitCounter = std::function<void(Index done, Index total)>;

struct PathOptions {
  Searched searched = Searched::l1;
  /// The values to fit. Empty: grid_size values, evenly spaced in their logarithm. For l1 and
  /// group_l1 they start at the least value that leaves every penalised coefficient at 0, or as
  /// near as its bounds allow.
  std::vector<double> grid = {};
  int grid_size = 100;
  /// The last of those values over the first. 0: 1e-6 for l2, and 1e-3 for the others.
  double grid_ratio = 0;
  /// Each fit's l2 has this multiple of its l1 added, as in an elastic net with a fixed mixture.
  double l2_per_l1 = 0;
  FitCounter on_fit = {};
  /// Each fit's l1 has this multiple of its group_l1 added, as in a sparse group lasso.
  double l1_per_group_l1 = 0;
};

/// One fit of a path. Its model has only the columns with a coefficient that is not 0, and their
/// numbers as its `features`; `align` makes it whole.
struct PathPoint : Result {
  Score score = {};  ///< on the rows that it was fitted to
};

/// Fits a grid of penalties, each from the one before it, and returns them from the largest down.
AARBCD_API std::vector<PathPoint> fit_path(const MatrixView& matrix, const Labels& labels,
                                           const Options& options = {},
                                           const PathOptions& path = {},
                                           std::span<const double> weights = {},
                                           std::span<const double> offsets = {});

}  // namespace aarbcd
