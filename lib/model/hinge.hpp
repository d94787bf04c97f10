#pragma once

#include <algorithm>

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// max(0, 1 - y t), in which 1 - y t = -y (t - y).
struct Hinge {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kOfResidual = true;
  static constexpr bool kNonsmooth = true;

  static Terms at(double y, double residual, double /*damping*/) {
    const double shortfall = -y * residual;
    return {shortfall > 0 ? shortfall : 0, shortfall > 0 ? -y : 0, 0};
  }

  static Slopes slopes(double y) { return {y > 0 ? -1.0 : 0.0, y > 0 ? 0.0 : 1.0}; }
  static double conjugate(double /*y*/, double /*slope*/) { return 0; }
  static DualStep dual_step(double y, double z, double k, double guess) {
    return {slopes(y).clamp(z / k), guess};
  }
};

}  // namespace aarbcd
