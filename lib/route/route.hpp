// Which solvers run, in which order. It is a pure function of a problem's shape and the options.

#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <string_view>
#include <vector>

#include "route/capabilities.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// What the choice may know of a problem. Costs are in passes over the data.
struct Shape {
  Needs needs = 0;
  bool is_quadratic = false;
  bool has_loss_parameter = false;  ///< which the panels' kernels lack
  Index outputs = 1;                ///< that are offered together
  int threads = 1;
  Index rows = 0;
  Index variables = 0;

  /// Set for a table with absorbed terms, which has no matrix yet and so none of the other fields.
  struct Table {
    Index covariates;        ///< the numeric terms
    Index penalised_levels;  ///< the columns of the other terms that are not absorbed
    Index penalties;         ///< how many values will be fitted
    bool standardizes = false;
  };
  std::optional<Table> table = {};

  // These matter only under a smooth penalty on every column.
  bool is_small = true;          ///< a pass costs less than starting one
  double row_length = 0;         ///< the mean number of entries
  double columns_per_row = 0;    ///< of those that are not empty
  double row_curvature = 0;      ///< a row's mean squared norm, over l2
  double column_factor = 0;      ///< a dense factor of all columns
  double row_gram = kInfinity;   ///< the rows' Gram matrix; infinite if it would not fit the memory
  double row_factor = 0;         ///< a dense factor of that
  double stiffness = 0;          ///< the whole curvature over l2
  bool has_raw_columns = false;  ///< some had to be centred
  bool dual_fits_memory = true;
  bool suits_single_precision = true;

  // What the earlier problems of a path have shown.
  std::optional<SolverId> planned = {};  ///< the solver whose plan and factor are at hand
  std::vector<SolverId> given_up = {};
};

struct Stage {
  SolverId solver;
  std::string_view reason;
  /// It hands over to the next stage if it is forecast to need more epochs.
  Index patience = std::numeric_limits<Index>::max() / 2;
  SolverId inner = solver;  ///< what a method for corners solves its subproblems with
};

/// Each stage runs only if the one before it has handed over. Outputs that a panel has not finished
/// go on one by one, each on a route of its own, so a route for several outputs may be empty.
using Route = std::vector<Stage>;

/// Throws an OptionError if no solver serves the shape's needs.
Route choose_route(const Shape& shape, const Options& options);

/// Whether the absorbed solver takes the penalised levels as covariates, and not as further
/// effects.
bool takes_levels_as_covariates(const Shape& shape);

/// How many rows RowAggregation samples, and keeps.
Index rows_to_aggregate(Index rows, Index variables);

/// Dual sweeps that run out of patience ask for this, with the cost of a factor of all rows or all
/// columns. The share of the entries in nearly collinear columns takes passes to find.
Index extended_patience(double least_factor, const std::function<double()>& collinear_share);

}  // namespace aarbcd
