#pragma once

#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <limits>

#include "model/scalar_loss.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// (y + theta) log(exp(t) + theta) - y t,  measured from its least value. A count with the mean m
/// then has the variance  m + m^2 / theta.
struct NegativeBinomial {
  static constexpr double kSmoothness = kInfinity;
  static constexpr bool kUnimodalCurvature = true;
  double parameter;  ///< theta

  /// Let e = t - log y, and n = y + theta. The value is  n log(1 + r (exp(z) - 1)) - n r z,  both
  /// for z = e, r = y / n and for z = -e, r = theta / n. The form with the smaller r does not
  /// cancel.
  [[nodiscard]] Terms at(double y, double t, double damping) const {
    constexpr double kLargestExponent = 600;  // the loss is straight beyond it
    const bool is_zero = y < std::numeric_limits<double>::min();
    const double total = y + parameter;
    const double smaller = y > parameter ? parameter : y;
    const double share = smaller / total;
    const double side = y > parameter ? -1 : 1;
    const double z = side * (t - log_of_positive(is_zero ? parameter : y));
    const double capped = z < kLargestExponent ? z : kLargestExponent;
    const auto [ratio, growth] = exp_and_expm1(capped);
    const double x = is_zero ? ratio : share * growth;
    const double inverse = 1 / (1 + x);
    const double slope = (total - smaller) * (x * inverse);
    const double curvature =
        (total - smaller) * ((is_zero ? ratio : share * ratio) * inverse) * inverse;
    return {total * (log1p_from_minus_half(x) + (z - capped)) - smaller * z, side * slope,
            curvature + (std::abs(z) > kLinearBeyond ? damping * std::abs(slope / z) : 0)};
  }
  static double escape(double y) { return y == 0 ? -1 : 0; }
  [[nodiscard]] double floor(double y) const {
    return parameter * std::log(y + parameter) + (y == 0 ? 0 : y * std::log1p(parameter / y));
  }
  [[nodiscard]] double information(double t) const { return 1 / (std::exp(-t) + 1 / parameter); }
  [[nodiscard]] double saturated(double y, double /*dispersion*/) const {
    return y == 0 ? 0
                  : log_gamma(y + parameter) - log_gamma(parameter) - log_gamma(y + 1) -
                        parameter * std::log1p(y / parameter) - y * std::log1p(parameter / y);
  }

  // The negative log likelihood has two parts, of which only the first depends on the margin. Each
  // function gives a part's first two derivatives in theta.

  /// theta log(1 + m / theta) + y log(m + theta)
  [[nodiscard]] Derivatives parameter_terms(double y, double t) const {
    const double mean = exp_and_expm1(t).value;
    const double inverse = 1 / (mean + parameter);
    const double odds = mean * (1 / parameter);
    return {log1p_from_minus_half(odds) + (y - mean) * inverse,
            ((mean - y) * inverse - odds) * inverse};
  }
  /// log Gamma(theta) - log Gamma(y + theta)
  [[nodiscard]] Derivatives parameter_terms(double y) const {
    constexpr double kLargestSummed = 32;  // a short sum is faster, and does not cancel
    constexpr double kLeastAsymptotic =
        1e3;  // the series below then has an error of 1e-14 y / theta
    const bool is_summed = y <= kLargestSummed && y == std::trunc(y);
    if (!is_summed && parameter >= kLeastAsymptotic) {
      const double a = 1 / parameter;
      const double b = 1 / (y + parameter);
      const double fall = y * a * b;  // a - b
      return {-std::log1p(y * a) - fall * (0.5 + (a + b) / 12),
              fall * (1 + (a + b) / 2 + (a * a + a * b + b * b) / 6)};
    }
    if (!is_summed) {
      const boost::math::policies::policy<boost::math::policies::promote_double<false>> doubles;
      return {
          boost::math::digamma(parameter, doubles) - boost::math::digamma(y + parameter, doubles),
          boost::math::trigamma(parameter, doubles) -
              boost::math::trigamma(y + parameter, doubles)};
    }
    Derivatives sums{};
    for (int k = 0; k < y; ++k) {
      sums.first -= 1 / (parameter + k);
      sums.second += 1 / square(parameter + k);
    }
    return sums;
  }
};

}  // namespace aarbcd
