#pragma once

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// The pinball loss:  max(q r, (q - 1) r)  for r = y - t.
struct Quantile {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kOfResidual = true;
  static constexpr bool kNonsmooth = true;
  double parameter;  ///< q

  [[nodiscard]] Terms at(double /*y*/, double residual, double /*damping*/) const {
    const double slope = residual > 0 ? 1 - parameter : (residual < 0 ? -parameter : 0);
    return {slope * residual, slope, 0};
  }
  [[nodiscard]] Slopes slopes(double /*y*/) const { return {-parameter, 1 - parameter}; }
  static double conjugate(double /*y*/, double /*slope*/) { return 0; }
  [[nodiscard]] DualStep dual_step(double y, double z, double k, double guess) const {
    return {slopes(y).clamp(z / k), guess};
  }
};

}  // namespace aarbcd
