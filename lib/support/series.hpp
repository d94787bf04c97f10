// The C library's exp and log keep a loop scalar. On the ranges needed here, short series reach
// full precision without a branch.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "support/numbers.hpp"

namespace aarbcd {

struct Exponential {
  double value;
  double less_one;
};

/// exp(x) and exp(x) - 1, each to full precision: x = k log 2 + r, with Taylor's series in r.
/// Beyond the normal numbers exp(x) is 0 or infinite.
inline Exponential exp_and_expm1(double x) {
  constexpr double kLimit = 708;
  constexpr double kRounder = 0x1.8p52;  // adding it leaves an integer in the low bits
  constexpr double kLn2High = 0x1.62e42fee00000p-1;
  constexpr double kLn2Low = 0x1.a39ef35793c76p-33;
  const double exponent = x < -kLimit ? -kLimit : (x > kLimit ? kLimit : x);
  const double rounded = exponent * std::numbers::log2e + kRounder;
  const double k = rounded - kRounder;
  const double r = (exponent - k * kLn2High) - k * kLn2Low;
  double coefficient = 1 / 6227020800.0;  // 1 / 13!
  double series = coefficient;
#pragma GCC unroll 12
  for (int n = 13; n >= 2; --n) {
    coefficient *= n;
    series = series * r + (n == 2 ? 1 : coefficient);
  }
  const auto power = std::bit_cast<double>((std::bit_cast<std::uint64_t>(rounded) + 1023) << 52U);
  const double value = x < -kLimit ? 0 : (series * r + 1) * power;
  const double less_one = series * power * r + (power - 1);
  return {x > kLimit ? kInfinity : value, x > kLimit ? kInfinity : less_one};
}

/// exp(-x) for x >= 0.
inline double exp_of_negative(double x) {
  return exp_and_expm1(-std::abs(x)).value;
}

/// log(1 + x) for x in [-1/2, 1], as 2 atanh(x / (2 + x)).
inline double log1p_of_fraction(double x) {
  const double s = x / (2 + x);
  double series = 0;
#pragma GCC unroll 17
  for (int n = 33; n >= 1; n -= 2) series = series * (s * s) + 2.0 / n;
  return s * series;
}

/// x = 2^exponent (1 + fraction),  with the fraction in [0, 1).
struct BinaryParts {
  double exponent;
  double fraction;
};

inline BinaryParts binary_parts(double x) {
  constexpr std::uint64_t kFraction = (std::uint64_t{1} << 52U) - 1;
  constexpr double kWhole = 0x1p52;  // an integer in its low bits is added to it
  const auto bits = std::bit_cast<std::uint64_t>(x);
  return {
      std::bit_cast<double>(std::bit_cast<std::uint64_t>(kWhole) | bits >> 52U) - (kWhole + 1023),
      std::bit_cast<double>(std::bit_cast<std::uint64_t>(1.0) | (bits & kFraction)) - 1};
}

/// log(x), to an absolute error of a few last digits. It is about -709 below the normal numbers.
inline double log_of_positive(double x) {
  const auto [exponent, fraction] = binary_parts(x);
  return exponent * std::numbers::ln2 + log1p_of_fraction(fraction);
}

/// log(1 + x) for any finite x from -1/2 on, to full precision.
inline double log1p_from_minus_half(double x) {
  const auto [exponent, fraction] = binary_parts(1 + x);
  return (x > 1 ? exponent * std::numbers::ln2 : 0) + log1p_of_fraction(x > 1 ? fraction : x);
}

/// exp(-x) in single precision, for x from 0 to 80.
inline float exp_of_negative(float x) {
  constexpr float kRounder = 0x1.8p23F;
  const float rounded = kRounder - x * std::numbers::log2e_v<float>;
  const float r = -x - (rounded - kRounder) * std::numbers::ln2_v<float>;
  float series = 1;
#pragma GCC unroll 6
  for (int n = 6; n >= 1; --n) series = series * (r * (1 / static_cast<float>(n))) + 1;
  return series * std::bit_cast<float>((std::bit_cast<std::uint32_t>(rounded) + 127) << 23U);
}

}  // namespace aarbcd
