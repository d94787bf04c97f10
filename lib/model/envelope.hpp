#pragma once

#include <cmath>

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// A piecewise linear loss with its corners rounded, which is its Moreau envelope:
///
///   min_u loss(u) + sharpness (z - u)^2 / 2  =  max_a a z - loss*(a) - a^2 / (2 sharpness).
///
/// The best a is its slope. It is a parabola near each corner, and straight elsewhere.
template <Nonsmooth Scalar>
struct Envelope {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kUnimodalCurvature = !HasDeadZone<Scalar>;
  static constexpr bool kOfResidual = true;
  /// Under full damping a straight piece gets this share of the curvature that would bound it. Only
  /// the intercept needs any, and rows without curvature cost a Gram matrix nothing.
  static constexpr double kStraightShare = 1e-4;
  Scalar loss;
  double sharpness;

  [[nodiscard]] Terms at(double y, double z, double damping) const {
    const double width = 1 / sharpness;
    const double slope = loss.dual_step(y, z, width, 0).slope;
    const Slopes range = loss.slopes(y);
    const bool is_curved =
        slope > range.low && slope < range.high && std::abs(z) >= dead_zone(loss);
    const double share = damping < 1 ? 0 : kStraightShare;
    return {slope * (z - slope * width / 2) - loss.conjugate(y, slope), slope,
            is_curved ? sharpness : (slope == 0 ? 0 : share * slope / z)};
  }
};

}  // namespace aarbcd
