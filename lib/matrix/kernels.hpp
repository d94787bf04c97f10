// The two loops over one sparse column, for any index type and any value type.
#pragma once

#include <type_traits>

#include "support/simd.hpp"

namespace aarbcd {

/// Stands in for an array whose values are all 1.
struct Ones {
  double operator[](Index /*entry*/) const { return 1; }
  Ones operator+(Index /*entries*/) const { return {}; }
};

/// An array as a function of the index, so that the kernels that read arrays are compiled once.
struct ArrayAt {
  const double* values;
  double operator()(Index i) const { return values[i]; }
};

/// The sum over the entries of value * load(row).
template <class Row, class Values, class Load>
AARBCD_INLINE double gather_column(const Row* rows, Values values, Index size, const Load& load) {
  Index k = 0;
  double sum = 0;
  if (size >= 8) {
    Double4 low{};
    Double4 high{};
    const auto add_four = [&](Double4& lanes, Index at) {
      const Double4 loaded{load(rows[at]), load(rows[at + 1]), load(rows[at + 2]),
                           load(rows[at + 3])};
      lanes += loaded * Double4{values[at], values[at + 1], values[at + 2], values[at + 3]};
    };
    for (; k + 8 <= size; k += 8) {
      add_four(low, k);
      add_four(high, k + 4);
    }
    sum = sum_lanes(low + high);
  }
  for (; k < size; ++k) sum += values[k] * load(rows[k]);
  return sum;
}

/// out[row] += value * factor for each entry. Cell is double, or Double2 for two vectors at once.
template <class Row, class Values, class Cell>
AARBCD_INLINE void scatter_column(const Row* rows, Values values, Index size, Cell factor,
                                  Cell* out) {
#pragma GCC unroll 4
  for (Index k = 0; k < size; ++k) out[rows[k]] += static_cast<double>(values[k]) * factor;
}

}  // namespace aarbcd
