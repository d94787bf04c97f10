#pragma once

#include <cmath>
#include <limits>

#include "model/scalar_loss.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// exp(a t) / a + y exp(-b t) / b,  for a = 2 - power and b = power - 1, measured from its least
/// value. Its curvature has a trough.
struct Tweedie {
  static constexpr double kSmoothness = kInfinity;
  double parameter;  ///< the power

  /// With e = t - log y, the value is  y^a ((exp(a e) - 1) / a + (exp(-b e) - 1) / b).
  [[nodiscard]] Terms at(double y, double t, double /*damping*/) const {
    const double a = 2 - parameter;
    const double b = parameter - 1;
    const bool is_zero = y < std::numeric_limits<double>::min();
    const double log_label = is_zero ? 0 : log_of_positive(y);
    const double size = exp_and_expm1(a * log_label).value;
    const Exponential rising = exp_and_expm1(a * (t - log_label));
    const Exponential falling = exp_and_expm1(b * (log_label - t));
    return {is_zero ? rising.value * (1 / a)
                    : size * (rising.less_one * (1 / a) + falling.less_one * (1 / b)),
            is_zero ? rising.value : size * (rising.less_one - falling.less_one),
            is_zero ? a * rising.value : size * (a * rising.value + b * falling.value)};
  }
  static double escape(double y) { return y == 0 ? -1 : 0; }
  [[nodiscard]] double floor(double y) const {
    return y == 0 ? 0 : std::pow(y, 2 - parameter) / ((2 - parameter) * (parameter - 1));
  }
  [[nodiscard]] double information(double t) const { return std::exp((2 - parameter) * t); }
  /// The density is an infinite series, which is not summed.
  static double saturated(double /*y*/, double /*dispersion*/) { return std::nan(""); }
};

}  // namespace aarbcd
