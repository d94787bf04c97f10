#pragma once

#include <cmath>

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// r^2 / 2 up to |r| = delta, and delta (|r| - delta / 2) past it, for r = t - y.
struct Huber {
  static constexpr double kSmoothness = 1;
  static constexpr bool kUnimodalCurvature = true;
  static constexpr bool kOfResidual = true;
  double parameter;  ///< delta

  /// With damping 1, the curvature past delta is that of iteratively reweighted least squares.
  [[nodiscard]] Terms at(double /*y*/, double r, double damping) const {
    const double delta = parameter;
    const double size = std::abs(r);
    const double clipped = size < delta ? size : delta;
    return {clipped * (size - clipped / 2), std::copysign(clipped, r),
            size <= delta ? 1 : damping * delta / size};
  }

  /// A row counts for at most delta^2 / 2, however far off its label is.
  static double scale(const Terms& terms) { return terms.slope * terms.slope / 2; }
};

}  // namespace aarbcd
