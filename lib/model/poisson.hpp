#pragma once

#include <cmath>
#include <limits>

#include "model/scalar_loss.hpp"

namespace aarbcd {

/// exp(t) - y t, measured from its least value, which is the saturated model's.
struct Poisson {
  static constexpr double kSmoothness = std::numeric_limits<double>::infinity();

  static Terms at(double y, double t, double damping) {
    if (y == 0) {
      const double mean = std::exp(t);
      return {mean, mean, mean};
    }
    const double excess = t - std::log(y);
    const double growth = std::expm1(excess);
    const double least = excess < -kLinearBeyond ? damping / -excess : 0;
    return {y * (growth - excess), y * growth, y * (growth + 1 + least)};
  }

  static double escape(double y) { return y == 0 ? -1 : 0; }
  static double floor(double y) { return y == 0 ? 0 : y - y * std::log(y); }
};

}  // namespace aarbcd
