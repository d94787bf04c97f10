#pragma once

#include <cmath>

#include "model/scalar_loss.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// y exp(-t) + t, measured from its least value, which is the saturated model's.
struct Gamma {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kUnimodalCurvature = true;

  /// With e = t - log y, the value is  exp(-e) - 1 + e.
  static Terms at(double y, double t, double damping) {
    const double excess = t - log_of_positive(y);
    const auto [ratio, growth] = exp_and_expm1(-excess);
    return {growth + excess, -growth, ratio + (excess > kLinearBeyond ? damping / excess : 0)};
  }
  static double floor(double y) { return 1 + log_of_positive(y); }
  static double information(double /*t*/) { return 1; }
  /// The log likelihood at the shape 1 / dispersion.
  static double saturated(double y, double dispersion) {
    const double shape = 1 / dispersion;
    return shape * (std::log(shape) - 1) - log_gamma(shape) - std::log(y);
  }
};

}  // namespace aarbcd
