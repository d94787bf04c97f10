#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string_view>
#include <vector>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// Softmax fits all classes as one problem, and of two it is the logistic loss. The other losses
/// fit each class against the rest.
enum class Loss {
  squared,
  logistic,
  squared_hinge,
  huber,
  poisson,
  hinge,
  softmax,
  gamma,
  tweedie,
  negative_binomial,
  probit,
  epsilon_insensitive,
  squared_epsilon_insensitive,
  quantile
};

/// docs/methods.md describes each one.
enum class Method {
  automatic,
  aar_bcd,
  ar_bcd,
  am,
  aam,
  rcdm,
  rcdm_g,
  c_bcd,
  c_bcd_g,
  nu_acdm,
  apcg,
  abcgd
};

/// Whether the coordinates are the columns or the rows.
enum class Form {
  automatic,  ///< by the data for Method::automatic; otherwise the primal, unless the loss
              ///< has a corner
  primal,
  dual  ///< AAR-BCD or AR-BCD, on the losses that docs/methods.md lists
};

enum class Sampling {
  automatic,  ///< shuffled for AAR-BCD, otherwise as in the method's paper
  shuffled,   ///< every block once an epoch, in a fresh order
  uniform,    ///< independent draws
  smoothness  ///< independent draws by L_i, or by sqrt(L_i) in an accelerated method
};

enum class BlockNorm {
  diagonal,  ///< a step size per column, which removes column scaling
  euclidean  ///< one constant L_i per block, as in the paper's experiment
};

/// The forms of accelerated alternating minimisation in section 4.2 of the paper.
enum class AamForm { one_exact, both_exact, symmetric, backtracking };

/// The state of a run after an epoch. Objective and gap are running estimates.
struct Progress {
  double epochs = 0;
  Index iterations = 0;
  double seconds = 0;
  double objective = 0;
  double gap = 0;  ///< NaN where there is none
};

/// Minimise  sum_j weight_j * loss(y_j, x_j.w + c + offset_j)
///         + sum_i factor_i * (l1 |w_i| + (l2 / 2) w_i^2)
///         + group_l1 * sum_g group_weight_g * |w_g|,  with each w_i within its bounds.
struct Options {
  Loss loss = Loss::squared;
  double l2 = 1;
  bool intercept = true;
  double huber_delta = 1;
  /// Multiplies the weight of each row with the given label.
  std::map<double, double> class_weights = {};
  /// Gives every class the same total weight.
  bool balance_classes = false;

  Method method = Method::automatic;
  /// The error to reach, relative to the objective; docs/accuracy.md has the rule.
  double tol = 1e-6;
  /// An epoch is about one pass over the data. The limit holds for each output that is fitted
  /// apart.
  Index max_epochs = 10000;
  double max_seconds = std::numeric_limits<double>::infinity();
  /// Called on the calling thread after each epoch. Return false to stop.
  std::function<bool(const Progress&)> progress = {};

  int threads = 0;  ///< 0: as many as OpenMP offers, or one for a single fit of small data
  std::uint64_t seed = 0;
  /// The bytes to use beside your own arrays. 0: what the machine and the process's limits allow.
  Index memory_limit = 0;

  /// The columns to solve exactly, beside the intercept. Unset: chosen from the data.
  std::optional<std::vector<Index>> exact_block = {};
  /// The other blocks. Without exact_block, the columns that none of them names are exact.
  std::vector<std::vector<Index>> blocks = {};
  Sampling sampling = Sampling::automatic;
  /// One positive number per sampled block, in place of `sampling`; normalised for you.
  std::vector<double> probabilities = {};
  BlockNorm block_norm = BlockNorm::diagonal;
  /// False gives an accelerated method its paper's plain schedule.
  bool restarts = true;
  /// AR-BCD and AAR-BCD minimise the sampled block exactly, in place of the gradient step.
  bool exact_steps = false;
  AamForm aam_form = AamForm::one_exact;
  /// AR-BCD and AAR-BCD run on the objective itself, as in the paper, and not on Newton's model of
  /// it. For study: each iteration then sweeps every row that the exact block touches.
  bool literal = false;

  /// One per column; a factor of 0 leaves its column unpenalised. Empty: 1 for every column.
  std::vector<double> penalty_factors = {};
  /// Called on the calling thread about five times a second, also during set-up and within an
  /// epoch. Return false to stop.
  std::function<bool()> keep_going = {};
  Form form = Form::automatic;

  /// l2 stays 1 beside it, so the lasso needs l2 = 0.
  double l1 = 0;
  /// Each has one value per column, or one for all, or none. A value may be infinite.
  std::vector<double> lower_bounds = {};
  std::vector<double> upper_bounds = {};

  // Each of these belongs to the loss that it names; docs/losses.md has the formulas.
  double tweedie_power = 1.5;
  /// Of the negative binomial. NaN: estimated by maximum likelihood, for each fit.
  double theta = std::numeric_limits<double>::quiet_NaN();
  double epsilon = 0;
  double quantile = 0.5;
  /// Several in its place. Each is an output, and is fitted from the one before it.
  std::vector<double> quantiles = {};

  /// Penalises each coefficient as if its column had the weighted variance 1. The results stay in
  /// the columns' own units. A constant column is left as it is.
  bool standardize = false;
  /// l2 stays 1 beside it too. A group holds its columns' coefficients of every output.
  double group_l1 = 0;
  /// A label for each column's group. Empty: each is a group by itself, with its number as its
  /// label.
  std::vector<Index> column_groups = {};
  /// By label. A group that it does not name has the root of its number of columns.
  std::map<Index, double> group_weights = {};
};

/// Throws OptionError, naming the field, its value and the rule. Every fit calls it.
AARBCD_API void validate(const Options& options);

/// The names that the tool and the model file use, such as "squared-hinge" and "aar-bcd".
AARBCD_API std::string_view name(Loss loss);
AARBCD_API std::string_view name(Method method);

}  // namespace aarbcd
