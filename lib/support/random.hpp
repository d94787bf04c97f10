#pragma once

#include <cstdint>
#include <random>
#include <span>
#include <utility>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// Random bits that depend on nothing but a seed and a number, and differ for each number: the
/// output function of SplitMix64 (Steele, Lea and Flood 2014).
inline std::uint64_t drawn_for(std::uint64_t seed, std::uint64_t number) {
  const auto mixed = [](std::uint64_t bits) {
    bits = (bits ^ (bits >> 30U)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27U)) * 0x94D049BB133111EBU;
    return bits ^ (bits >> 31U);
  };
  return mixed(mixed(seed) + (number + 1) * 0x9E3779B97F4A7C15U);
}

/// The standard fixes the engine's output but not its distributions', so these are our own.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// Uniform on [0, 1).
  double uniform() { return static_cast<double>(engine_() >> 11U) * 0x1p-53; }
  /// Uniform on 0..bound-1.
  Index below(Index bound) { return static_cast<Index>(uniform() * static_cast<double>(bound)); }

  template <class T>
  void shuffle(std::span<T> items) {
    for (Index i = std::ssize(items); i > 1; --i) std::swap(items[i - 1], items[below(i)]);
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace aarbcd
