#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "problem/scalar_loss.hpp"

namespace aarbcd {

// The C library's exp and log1p keep a loop scalar. On the ranges needed here, two short series
// reach full precision without a branch.

/// exp(-x) for x >= 0, and 0 past the normal numbers.
inline double exp_of_negative(double x) {
  constexpr double kLimit = 708;
  constexpr double kRounder = 0x1.8p52;  // adding it leaves an integer in the low bits
  constexpr double kLn2High = 0x1.62e42fee00000p-1;
  constexpr double kLn2Low = 0x1.a39ef35793c76p-33;
  const double exponent = x > kLimit ? -kLimit : -x;
  const double rounded = exponent * std::numbers::log2e + kRounder;
  const double k = rounded - kRounder;
  const double r = (exponent - k * kLn2High) - k * kLn2Low;
  double coefficient = 1 / 6227020800.0;  // 1 / 13!
  double series = coefficient;
#pragma GCC unroll 13
  for (int n = 13; n >= 1; --n) {
    coefficient *= n;
    series = series * r + (n <= 2 ? 1 : coefficient);
  }
  const auto power = std::bit_cast<double>((std::bit_cast<std::uint64_t>(rounded) + 1023) << 52U);
  return x > kLimit ? 0 : series * power;
}

/// log(1 + x) for x in [0, 1], as 2 atanh(x / (2 + x)).
inline double log1p_of_fraction(double x) {
  const double s = x / (2 + x);
  double series = 0;
#pragma GCC unroll 17
  for (int n = 33; n >= 1; n -= 2) series = series * (s * s) + 2.0 / n;
  return s * series;
}

/// log(1 + exp(-y t))
struct Logistic {
  static constexpr double kSmoothness = 0.25;

  static Terms at(double y, double t, double damping) {
    const double margin = y * t;
    const double odds = exp_of_negative(std::abs(margin));
    const double likelier = 1 / (1 + odds);
    const double wrong = margin < 0 ? likelier : odds * likelier;
    const double curvature = odds * likelier * likelier;
    const double least = margin < -kLinearBeyond ? damping / -margin : 0;
    return {log1p_of_fraction(odds) - (margin < 0 ? margin : 0), -y * wrong, curvature + least};
  }

  static double escape(double y) { return y; }

  static Slopes slopes(double y) { return {y > 0 ? -1.0 : 0.0, y > 0 ? 0.0 : 1.0}; }
  /// p log p + (1 - p) log(1 - p), for p = -y slope.
  static double conjugate(double y, double slope) {
    const double p = -y * slope;
    return (p > 0 ? p * std::log(p) : 0) + (p < 1 ? (1 - p) * std::log1p(-p) : 0);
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
