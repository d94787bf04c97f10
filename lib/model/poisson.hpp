#pragma once

#include <cmath>
#include <limits>

#include "model/scalar_loss.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// exp(t) - y t, measured from its least value, which is the saturated model's.
struct Poisson {
  static constexpr double kSmoothness = std::numeric_limits<double>::infinity();
  static constexpr bool kUnimodalCurvature = true;

  /// With e = t - log y, the value is  y (exp(e) - 1 - e).  It has no branch, so loops vectorise.
  static Terms at(double y, double t, double damping) {
    const bool is_zero = y < std::numeric_limits<double>::min();
    const double excess = is_zero ? t : t - log_of_positive(y);
    const auto [ratio, growth] = exp_and_expm1(excess);
    const double least = excess < -kLinearBeyond ? damping / -excess : 0;
    return {is_zero ? ratio : y * (growth - excess), is_zero ? ratio : y * growth,
            is_zero ? ratio : y * (ratio + least)};
  }

  static double saturated(double y, double /*dispersion*/) {
    return y == 0 ? 0 : -floor(y) - log_gamma(y + 1);
  }
  static double escape(double y) { return y == 0 ? -1 : 0; }
  static double floor(double y) { return y == 0 ? 0 : y - y * log_of_positive(y); }
};

}  // namespace aarbcd
