#pragma once

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// max(0, 1 - y t)^2, in which 1 - y t = -y (t - y)
struct SquaredHinge {
  static constexpr double kSmoothness = 2;
  static constexpr bool kUnimodalCurvature = true;
  static constexpr bool kOfResidual = true;

  static Terms at(double y, double residual, double /*damping*/) {
    const double shortfall = -y * residual;
    const double active = shortfall > 0 ? shortfall : 0;
    return {active * active, -2 * y * active, shortfall > 0 ? 2.0 : 0.0};
  }

  static Slopes slopes(double y) { return {y > 0 ? -kInfinity : 0, y > 0 ? 0 : kInfinity}; }
  static double conjugate(double /*y*/, double slope) { return slope * slope / 4; }
  static DualStep dual_step(double y, double z, double k, double guess) {
    return {y * z < 0 ? z / (0.5 + k) : 0, guess};
  }
};

}  // namespace aarbcd
