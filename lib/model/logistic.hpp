#pragma once

#include <cmath>

#include "model/scalar_loss.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// log(1 + exp(-y t))
struct Logistic {
  static constexpr double kSmoothness = 0.25;
  static constexpr bool kUnimodalCurvature = true;

  static Terms at(double y, double t, double damping) {
    const double margin = y * t;
    const double odds = exp_of_negative(std::abs(margin));
    const double likelier = 1 / (1 + odds);
    const double wrong = margin < 0 ? likelier : odds * likelier;
    const double curvature = odds * likelier * likelier;
    const double least = margin < -kLinearBeyond ? damping / -margin : 0;
    return {log1p_of_fraction(odds) - (margin < 0 ? margin : 0), -y * wrong, curvature + least};
  }

  static double probability(double t) { return at(-1, t, 0).slope; }
  static double escape(double y) { return y; }

  static Slopes slopes(double y) { return {y > 0 ? -1.0 : 0.0, y > 0 ? 0.0 : 1.0}; }
  /// p log p + (1 - p) log(1 - p), for p = -y slope.
  static double conjugate(double y, double slope) {
    const double p = -y * slope;
    const double less = p < 1 - p ? p : 1 - p;
    return less > 0
               ? less * log_of_positive(less) - (1 - less) * log1p_of_fraction(less / (1 - less))
               : 0;
  }
  /// With m = y t and p = 1 / (1 + exp(m)), a Newton step on  m - k p - y z = 0.  That is concave
  /// for m > 0 and convex for m < 0, so steps that keep to the root's side of 0 converge from
  /// anywhere.
  static DualStep dual_step(double y, double z, double k, double guess) {
    const double side = y * z + k / 2 > 0 ? 1 : -1;
    const double m = side * y * guess > 0 ? y * guess : 0;
    const double odds = exp_of_negative(std::abs(m));
    const double likelier = 1 / (1 + odds);
    const double p = m < 0 ? likelier : odds * likelier;
    const double curvature = odds * likelier * likelier;
    const double change = (y * z + k * p - m) / (1 + k * curvature);
    const double moved = p - curvature * change;
    return {-y * (moved < 0 ? 0 : (moved > 1 ? 1 : moved)), y * (m + change)};
  }
};

}  // namespace aarbcd
