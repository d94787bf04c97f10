#pragma once

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// The hinge with its corner smoothed, which is its Moreau envelope:  min_z max(0, z) + sharpness
/// (s - z)^2 / 2,  for the shortfall s = 1 - y t. That is a parabola from s = 0 to 1 / sharpness,
/// and straight outside.
struct RoundedHinge {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kUnimodalCurvature = true;
  static constexpr bool kOfResidual = true;
  /// Under full damping a straight piece gets this share of the curvature that would bound it. Only
  /// the intercept needs any, and rows without curvature cost a Gram matrix nothing.
  static constexpr double kStraightShare = 1e-4;

  double sharpness;

  [[nodiscard]] Terms at(double y, double residual, double damping) const {
    const double shortfall = -y * residual;
    const double wanted = sharpness * shortfall;
    const double pull = wanted < 0 ? 0 : (wanted > 1 ? 1 : wanted);
    const double curvature =
        wanted > 1 ? (damping < 1 ? 0 : kStraightShare) / shortfall : sharpness;
    return {pull * (shortfall - pull / (2 * sharpness)), -y * pull, wanted > 0 ? curvature : 0};
  }
};

}  // namespace aarbcd
