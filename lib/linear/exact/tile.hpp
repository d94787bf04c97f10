// The micro-kernel of a blocked matrix product (Goto and van de Geijn 2008), which serves both the
// dense Gram matrices and the dense factors. A tile of the result stays in registers while the two
// operands stream past.
#pragma once

#include <array>
#include <type_traits>

#include "support/simd.hpp"

namespace aarbcd {

/// A strip of a matrix is as wide as three of the widest registers, and is stored row by row.
template <class Value>
inline constexpr Index kStripOf = 192 / sizeof(Value);

/// Height rows of three registers of `Bytes` each.
template <class Value, std::size_t Bytes, Index Height>
struct Tile {
  static constexpr Index kHeight = Height;
  static constexpr Index kWidth = 3 * Bytes / sizeof(Value);
  using OneRow = Tile<Value, Bytes, 1>;

  /// out(i)[j] += sign sum_k left(k, i) right(k)[j].  Each right(k) is aligned like a register.
  template <class Left, class Right, class Out>
  static void add(Index depth, const Left& left, const Right& right, double sign, const Out& out) {
    using Vector = Lanes<Value, Bytes>;
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): a template argument would lose the vector type
    Vector tile[Height][3] = {};
    for (Index k = 0; k < depth; ++k) {
      const auto* row = reinterpret_cast<const Vector*>(right(k));
#pragma GCC unroll 8
      for (Index i = 0; i < Height; ++i) {
#pragma GCC unroll 3
        for (Index j = 0; j < 3; ++j) tile[i][j] += left(k, i) * row[j];
      }
    }
    alignas(Bytes) std::array<Value, Height * kWidth> found;
#pragma GCC unroll 24
    for (Index k = 0; k < 3 * Height; ++k)
      reinterpret_cast<Vector*>(found.data())[k] = tile[k / 3][k % 3];
    for (Index i = 0; i < Height; ++i) {
      double* sums = out(i);
#pragma omp simd
      for (Index j = 0; j < kWidth; ++j) sums[j] += sign * found[i * kWidth + j];
    }
  }
};

/// Calls kernel(tile), compiled for the instruction set, with the Tile that fills its registers.
template <class Value, class Kernel>
void with_tile(Vectors vectors, const Kernel& kernel) {
  if (vectors == Vectors::widest) {
    run_widest([&] { kernel(Tile<Value, 64, 8>{}); });  // 24 of its 32 registers
  } else {
    vectorised(vectors, [&] { kernel(Tile<Value, 32, 4>{}); });  // 12 of 16
  }
}

}  // namespace aarbcd
