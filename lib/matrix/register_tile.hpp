// The micro-kernel of a blocked matrix product (Goto and van de Geijn 2008), which serves the
// dense Gram matrices, the dense factors and dense panels. A tile of the result stays in registers
// while the two operands stream past.
#pragma once

#include <array>
#include <type_traits>

#include "support/simd.hpp"

namespace aarbcd {

/// A strip of a matrix is as wide as three of the widest registers, and is stored row by row.
template <class Value>
inline constexpr Index kStripOf = 192 / sizeof(Value);

/// Height rows of some registers of `Bytes` each.
template <class Value, std::size_t Bytes, Index Height, Index Registers = 3>
struct Tile {
  static constexpr Index kHeight = Height;
  static constexpr Index kLanes = Bytes / sizeof(Value);
  static constexpr Index kWidth = Registers * kLanes;
  using OneRow = Tile<Value, Bytes, 1>;

  /// Calls kernel(tile) with the narrowest that has this many columns. It is higher instead, so
  /// that as many sums are under way.
  template <class Kernel>
  static void narrowed(Index columns, const Kernel& kernel) {
    if (columns > 2 * kLanes) return kernel(Tile{});
    columns > kLanes ? kernel(Tile<Value, Bytes, 6, 2>{}) : kernel(Tile<Value, Bytes, 8, 1>{});
  }

  /// out(i)[j] += sign sum_k left(k, i) right(k)[j].  Each right(k) is aligned like a register. The
  /// whole tile is computed, and its leading rows and columns are added, four columns at a time.
  /// Sums in single precision are aligned too, and take every column.
  template <class Left, class Right, class Out>
  static void add(Index depth, const Left& left, const Right& right, double sign, const Out& out,
                  Index rows = Height, Index columns = kWidth) {
    using Vector = Lanes<Value, Bytes>;
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): a template argument would lose the vector type
    Vector tile[Height][Registers] = {};
    for (Index k = 0; k < depth; ++k) {
      const auto* row = reinterpret_cast<const Vector*>(right(k));
#pragma GCC unroll 8
      for (Index i = 0; i < Height; ++i) {
#pragma GCC unroll 3
        for (Index j = 0; j < Registers; ++j) tile[i][j] += left(k, i) * row[j];
      }
    }
    if constexpr (std::is_same_v<decltype(out(0)), float*>) {
#pragma GCC unroll 24
      for (Index k = 0; k < Registers * Height; ++k) {
        if (k / Registers < rows)
          reinterpret_cast<Vector*>(out(k / Registers))[k % Registers] +=
              static_cast<Value>(sign) * tile[k / Registers][k % Registers];
      }
    } else {
      alignas(Bytes) std::array<Value, Height * kWidth> found;
#pragma GCC unroll 24
      for (Index k = 0; k < Registers * Height; ++k)
        reinterpret_cast<Vector*>(found.data())[k] = tile[k / Registers][k % Registers];
      for (Index i = 0; i < rows; ++i) {
        double* sums = out(i);
        for (Index j = 0; j < columns; j += 4)
          add_four_at(sums + j, sign * four_at(&found[i * kWidth + j]));
      }
    }
  }
};

/// That of the tile which with_tile gives.
template <class Value>
Index tile_width(Vectors vectors) {
  return vectors == Vectors::widest ? kStripOf<Value> : kStripOf<Value> / 2;
}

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
