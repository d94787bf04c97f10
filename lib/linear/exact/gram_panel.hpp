#pragma once

#include <algorithm>

#include "matrix/register_tile.hpp"
#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Some rows of dense columns, laid out so that their Gram matrix can be summed in registers. The
/// columns form strips, and each strip is stored row by row.
template <class Value>
class GramPanel {
 public:
  static constexpr Index kStrip = kStripOf<Value>;
  /// Deep enough that adding a tile to the sums is a small part of its cost.
  static constexpr Index kRows = 256;

  /// One extra strip follows those of the columns. Branch-free code writes the entries that it
  /// discards there.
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

  /// The leading rows and columns, and which of the parts of the columns' strips to take.
  struct Share {
    Index rows;
    Index columns;
    int part = 0;
    int parts = 1;
  };

  /// sums[starts[i] + j] += sum over the rows of x_i x_j,  for j up to the end of i's strip.
  void add_gram(Share share, const Index* starts, double* sums, Vectors vectors) const {
    with_tile<Value>(vectors, [&]<class Shape>(Shape) { add_tiles<Shape>(share, starts, sums); });
  }

 private:
  /// The strips are taken in groups that stay in cache while every later column meets them.
  template <class Shape>
  void add_tiles(Share share, const Index* starts, double* sums) const {
    const Index group = kStrip * std::max<Index>(cache_ / 2 / (kRows * kStrip * sizeof(Value)), 1);
    for (Index first = 0; first < share.columns; first += group) {
      for (Index i = first; i < share.columns; i += Shape::kHeight) {
        if (i / kStrip % share.parts != share.part) continue;
        for (Index j = first; j < std::min(first + group, i + Shape::kHeight); j += Shape::kWidth) {
          add_tile<Shape>(&values_[place(i)], &values_[place(j)], share.rows, sums + starts[i] + j,
                          starts[i + 1] - starts[i]);
        }
      }
    }
  }

  /// out[i][j] += sum over rows of left[row][i] right[row][j]
  template <class Shape>
  static void add_tile(const Value* left, const Value* right, Index rows, double* out,
                       Index stride) {
    for (Index i = 0; i < Shape::kHeight; ++i) {
      for (Index j = 0; j < Shape::kWidth; j += kDoublesPerCacheLine)
        __builtin_prefetch(out + i * stride + j, 1, 2);
    }
    Shape::add(
        rows, [=](Index row, Index i) { return left[row * kStrip + i]; },
        [=](Index row) { return right + row * kStrip; }, 1,
        [=](Index i) { return out + i * stride; });
  }

  Index columns_;
  Index cache_ = cache_bytes();
  Buffer<Value> values_;
};

}  // namespace aarbcd
