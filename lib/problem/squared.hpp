#pragma once

#include "problem/scalar_loss.hpp"

namespace aarbcd {

/// (t - y)^2 / 2
struct Squared {
  static constexpr double kSmoothness = 1;
  static constexpr bool kOfResidual = true;

  static Terms at(double /*y*/, double residual, double /*damping*/) {
    return {residual * residual / 2, residual, 1};
  }
};

}  // namespace aarbcd
