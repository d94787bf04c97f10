// Floating-point constants, and sums that keep what rounding would drop.
#pragma once

#include <cmath>
#include <limits>

namespace aarbcd {

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNoGap = std::numeric_limits<double>::quiet_NaN();

constexpr double square(double x) {
  return x * x;
}

/// A sum in about twice the precision of a double: `low` collects the rounding errors of `high`.
struct CompensatedSum {
  double high = 0;
  double low = 0;

  /// high + term = sum + error exactly, whichever of the two is larger.
  void add(double term) {
    const double sum = high + term;
    const double taken = sum - high;
    low += (high - (sum - taken)) + (term - taken);
    high = sum;
  }

  void add(const CompensatedSum& other) {
    low += other.low;
    add(other.high);
  }

  /// a b = product + fma(a, b, -product) exactly.
  void add_product(double a, double b) {
    const double product = std::fma(a, b, 0.0);  // a * b might be fused into the sum
    add(product);
    low += std::fma(a, b, -product);
  }

  [[nodiscard]] double value() const { return high + low; }
};

}  // namespace aarbcd
