// A dense matrix product, by register tiles (Goto and van de Geijn 2008).
//
// BLAS cannot serve here. OpenBLAS's serial build does not allow calls from two threads, and its
// threaded ones have threads of their own, which spin. Eigen fixes its instruction set when it is
// compiled.
#pragma once

#include "support/memory.hpp"
#include "support/simd.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// A matrix whose entry (i, k) is at values[i across + k along].
template <class Real>
struct Strided {
  /// A product may read this many rows beyond the last.
  static constexpr Index kOverhang = 12;

  /// Room for a line of `items` and the overhang, in an odd number of cache lines, so that a
  /// column's entries do not evict each other.
  static Index stride_for(Index items) {
    constexpr Index kLine = kCacheLine / sizeof(Real);
    return ((items + kOverhang + kLine - 1) / kLine | 1) * kLine;
  }

  const Real* values;
  Index across;
  Index along;
};

/// out[i][l] += sum_k left(i, k) right(l, k),  for `count` rows i, `width` lanes l, and k in a
/// range. The lanes of `right` form strips of tile_width() neighbours, each aligned like a
/// register, and its `across` applies only to a strip's first lane.
template <class Real, class Sum>
void add_product(Strided<Real> left, Index count, Range depth, Strided<Real> right, Index width,
                 Sum* out, Vectors vectors);

}  // namespace aarbcd
