#pragma once

#include <array>

#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Some rows of dense columns, laid out so that their Gram matrix can be summed in registers. The
/// columns form strips, and each strip is stored row by row.
template <class Value>
class GramPanel {
 public:
  /// Three of the widest registers.
  static constexpr Index kStrip = 192 / sizeof(Value);
  /// Deep enough that adding a tile to the sums is a small part of its cost.
  static constexpr Index kRows = 256;

  /// After the columns' strips comes a spare one, for writes that are to be lost.
  explicit GramPanel(Index columns)
      : columns_(columns), values_((strips(columns) + 1) * kRows * kStrip, Value{0}) {}

  static Index strips(Index columns) { return (columns + kStrip - 1) / kStrip; }
  static double bytes(Index columns) {
    return array_bytes((strips(columns) + 1) * kRows * kStrip, sizeof(Value));
  }
  /// Column c's entry in row r is row(r)[place(c)].
  static Index place(Index column) { return column / kStrip * kRows * kStrip + column % kStrip; }
  Value* row(Index r) { return values_.data() + r * kStrip; }
  [[nodiscard]] Index spare_place() const { return strips(columns_) * kRows * kStrip; }

  void clear() { std::fill_n(values_.begin(), spare_place(), Value{0}); }

  /// The leading rows and columns, and which of so many parts of the columns' strips to take.
  struct Share {
    Index rows;
    Index columns;
    int part = 0;
    int parts = 1;
  };

  /// sums[starts[i] + j] += sum over the rows of x_i x_j,  for j up to the end of i's strip.
  void add_gram(Share share, const Index* starts, double* sums, Vectors vectors) const {
    if (vectors == Vectors::widest) {
      run_widest([&] { add_tiles<64, 8>(share, starts, sums); });  // 24 of its 32 registers
    } else {
      vectorised(vectors, [&] { add_tiles<32, 4>(share, starts, sums); });  // 12 of 16
    }
  }

 private:
  /// The strips are taken in groups that stay in cache while every later column meets them.
  template <std::size_t Bytes, Index Height>
  void add_tiles(Share share, const Index* starts, double* sums) const {
    constexpr Index kWidth = 3 * Bytes / sizeof(Value);
    const Index group = kStrip * std::max<Index>(cache_ / 2 / (kRows * kStrip * sizeof(Value)), 1);
    for (Index first = 0; first < share.columns; first += group) {
      for (Index i = first; i < share.columns; i += Height) {
        if (i / kStrip % share.parts != share.part) continue;
        for (Index j = first; j < std::min(first + group, i + Height); j += kWidth) {
          add_tile<Bytes, Height>(&values_[place(i)], &values_[place(j)], share.rows,
                                  sums + starts[i] + j, starts[i + 1] - starts[i]);
        }
      }
    }
  }

  /// out[i][j] += sum over rows of left[row][i] right[row][j]
  template <std::size_t Bytes, Index Height>
  static void add_tile(const Value* left, const Value* right, Index rows, double* out,
                       Index stride) {
    using Vector = Lanes<Value, Bytes>;
    constexpr Index kLanes = Bytes / sizeof(Value);
    constexpr Index kDoublesPerCacheLine = 8;
    for (Index i = 0; i < Height; ++i) {
      for (Index j = 0; j < 3 * kLanes; j += kDoublesPerCacheLine)
        __builtin_prefetch(out + i * stride + j, 1, 2);
    }
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): a template argument would lose the vector type
    Vector tile[Height][3] = {};
    for (Index row = 0; row < rows; ++row, left += kStrip, right += kStrip) {
#pragma GCC unroll 8
      for (Index i = 0; i < Height; ++i) {
#pragma GCC unroll 3
        for (Index j = 0; j < 3; ++j)
          tile[i][j] += left[i] * reinterpret_cast<const Vector*>(right)[j];
      }
    }
    alignas(Bytes) std::array<Value, Height * 3 * kLanes> found;
#pragma GCC unroll 24
    for (Index k = 0; k < 3 * Height; ++k)
      reinterpret_cast<Vector*>(found.data())[k] = tile[k / 3][k % 3];
    for (Index i = 0; i < Height; ++i) {
#pragma omp simd
      for (Index j = 0; j < 3 * kLanes; ++j) out[i * stride + j] += found[i * 3 * kLanes + j];
    }
  }

  Index columns_;
  Index cache_ = cache_bytes();
  Buffer<Value> values_;
};

}  // namespace aarbcd
