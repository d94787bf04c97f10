// The two losses of support vector regression, which ignore a residual r of size up to epsilon.
#pragma once

#include <cmath>

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// r, moved towards 0 by up to epsilon.
inline double beyond_epsilon(double r, double epsilon) {
  return r > epsilon ? r - epsilon : (r < -epsilon ? r + epsilon : 0);
}

/// max(0, |r| - epsilon)
struct EpsilonInsensitive {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kOfResidual = true;
  static constexpr bool kNonsmooth = true;
  static constexpr bool kDeadZone = true;
  double parameter;  ///< epsilon

  [[nodiscard]] Terms at(double /*y*/, double r, double /*damping*/) const {
    const double beyond = beyond_epsilon(r, parameter);
    return {std::abs(beyond), beyond > 0 ? 1.0 : (beyond < 0 ? -1.0 : 0.0), 0};
  }
  static Slopes slopes(double /*y*/) { return {-1, 1}; }
  [[nodiscard]] double conjugate(double /*y*/, double slope) const {
    return parameter * std::abs(slope);
  }
  [[nodiscard]] DualStep dual_step(double y, double z, double k, double guess) const {
    return {slopes(y).clamp(beyond_epsilon(z, parameter) / k), guess};
  }
};

/// max(0, |r| - epsilon)^2. Its curvature has a trough.
struct SquaredEpsilonInsensitive {
  static constexpr double kSmoothness = 2;
  static constexpr bool kOfResidual = true;
  static constexpr bool kDeadZone = true;
  double parameter;  ///< epsilon

  [[nodiscard]] Terms at(double /*y*/, double r, double /*damping*/) const {
    constexpr double kEdge = 1 - 1e-9;  // rounding may have put such a row inside the tube
    const double beyond = beyond_epsilon(r, parameter);
    return {beyond * beyond, 2 * beyond, std::abs(r) >= kEdge * parameter ? 2.0 : 0.0};
  }
  static Slopes slopes(double /*y*/) { return {-kInfinity, kInfinity}; }
  [[nodiscard]] double conjugate(double /*y*/, double slope) const {
    return slope * slope / 4 + parameter * std::abs(slope);
  }
  [[nodiscard]] DualStep dual_step(double /*y*/, double z, double k, double guess) const {
    return {beyond_epsilon(z, parameter) / (0.5 + k), guess};
  }
};

}  // namespace aarbcd
