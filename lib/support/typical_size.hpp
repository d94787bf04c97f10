#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <span>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// The geometric mean of some values' sizes, to within a factor of 2, leaving out zeros. Unlike a
/// norm, it barely notices one far value.
class TypicalSize {
 public:
  /// A value no larger than `residue` counts as a zero.
  void add(double value, double residue = 0) {
    constexpr std::uint64_t kExponentBits = 0x7FF;
    value = std::abs(value) > residue ? value : 0;
    exponents_ += (std::bit_cast<std::uint64_t>(value) >> 52U) & kExponentBits;
    count_ += value != 0 ? 1 : 0;
  }

  void add(const TypicalSize& other) {
    exponents_ += other.exponents_;
    count_ += other.count_;
  }

  [[nodiscard]] double value() const {
    constexpr int kExponentBias = 1023;
    if (count_ == 0) return 0;
    return std::ldexp(1.0, static_cast<int>((exponents_ + count_ - 1) / count_) - kExponentBias);
  }

 private:
  std::uint64_t exponents_ = 0;
  std::uint64_t count_ = 0;
};

/// That of about a thousand of the values, each less the centre.
inline TypicalSize sampled_typical_size(std::span<const double> values, double centre = 0) {
  constexpr std::size_t kSampled = 1000;
  TypicalSize typical;
  for (std::size_t k = 0; k < values.size(); k += 1 + values.size() / kSampled)
    typical.add(values[k] - centre);
  return typical;
}

}  // namespace aarbcd
