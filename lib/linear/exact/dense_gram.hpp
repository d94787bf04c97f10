#pragma once

#include <span>

#include "matrix/design.hpp"

namespace aarbcd {

/// With an entry in one of this many rows, a dense product costs what a sparse one does.
inline constexpr Index kRowsPerDenseEntry = 5;

/// Whether the column goes through the dense kernels.
inline bool is_dense_column(const Design& design, Index j) {
  return design.compressed().is_dense() ||
         kRowsPerDenseEntry * design.length(j) >= design.all_rows();
}

/// Whether single precision would save a Gram matrix more than the passes that make up for it.
bool gains_from_rounding(Index rows, Index columns, Index dense_columns);

/// The whole upper triangle of C' diag(curvature) C, for the given columns C. Fastest with the
/// columns in order of falling length. If `rounded`, its products are single precision.
CscMatrix dense_gram(const Design& design, std::span<const Id> columns, ConstSpan curvature,
                     bool rounded = false);

}  // namespace aarbcd
