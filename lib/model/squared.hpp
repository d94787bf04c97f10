#pragma once

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// (t - y)^2 / 2
struct Squared {
  static constexpr double kSmoothness = 1;
  static constexpr bool kUnimodalCurvature = true;
  static constexpr bool kOfResidual = true;

  static Terms at(double /*y*/, double residual, double /*damping*/) {
    return {residual * residual / 2, residual, 1};
  }

  static Slopes slopes(double /*y*/) { return {-kInfinity, kInfinity}; }
  static double conjugate(double /*y*/, double slope) { return slope * slope / 2; }
  static DualStep dual_step(double /*y*/, double z, double k, double guess) {
    return {z / (1 + k), guess};
  }
};

}  // namespace aarbcd
