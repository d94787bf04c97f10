// When an inner solver hands back to the loop that called it, which then certifies the result.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "support/monitor.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// Two measures of a gradient g.
struct GradientSize {
  double gap = 0;     ///< sum_i g_i^2 / (2 l2_i) over the penalised columns
  double scaled = 0;  ///< g' M^-1 g, for the method's preconditioner M
};

struct InnerTolerance {
  /// The error to reach, relative to the value.
  double tol = 0;
  /// Stop also once the scaled size has fallen to this share of its first value.
  double reduction = 0;
  /// Free columns add at most  scaled / (2 lambda)  to the error, if M^-1 H has no eigenvalue below
  /// this lambda. Infinite where none is iterated.
  double least_eigenvalue = kInfinity;
};

/// One attempt at minimising a function from a given point.
struct InnerSolve {
  InnerTolerance tolerance;
  double value;       ///< the objective at that point
  bool is_objective;  ///< whether the function is the objective itself, and not a model of it
  Monitor& monitor;
  Index allowance = std::numeric_limits<Index>::max();  ///< the most epochs to spend
  /// The squared, column-scaled size of the gradient's rounding error. Part of it lies in the null
  /// space of a singular model, where iterating on it would only send the solution far away.
  double noise = 0;
  bool counts_iterations = true;  ///< false while it serves the certificate
  /// On the objective itself, conjugate gradients give up once they are forecast to need more
  /// epochs.
  double patience = kInfinity;

  /// `running` is the function's value now, and `first_scaled` the size where it started.
  [[nodiscard]] bool is_met(double running, const GradientSize& size, double first_scaled) const {
    // The running value is the first one less the decreases, and it includes the exact block's
    // shift. Below this share of the first value it is mostly error, so the solver returns, and the
    // caller evaluates the objective afresh.
    constexpr double kLastDigits = 1e-7;
    if (size.scaled <= tolerance.reduction * first_scaled) return true;
    const double scale = std::abs(is_objective ? running : value);
    if (tolerance.tol > 0 && scale < kLastDigits * std::abs(value)) return true;
    const double free_part =
        tolerance.least_eigenvalue > 0 ? size.scaled / (2 * tolerance.least_eigenvalue) : kInfinity;
    return size.gap + free_part <= tolerance.tol * scale;
  }

  /// Reports an epoch, and returns whether the run may go on.
  [[nodiscard]] bool end_epoch(Index iterations, double running, double gap) const {
    const bool has_gap = is_objective && std::isinf(tolerance.least_eigenvalue);
    return monitor.end_epoch(counts_iterations ? iterations : 0, is_objective ? running : value,
                             has_gap ? gap : kNoGap);
  }
};

}  // namespace aarbcd
