// Sparse columns from rows, or from a dense matrix, whose zeros are left out.
#pragma once

#include <span>

#include "matrix/compressed_matrix.hpp"

namespace aarbcd {

/// `offsets` are those that a survey of the lines has found. Without `with_values` it has only the
/// pattern.
CscMatrix to_columns(const CompressedMatrix& lines, std::span<const Index> offsets,
                     bool with_values, const Team& team, const MemoryBudget& budget);

/// Of some ascending ranges of rows alone, which keep their numbers. The lines must be rows.
CscMatrix sample_to_columns(const CompressedMatrix& lines, std::span<const Range> rows);

}  // namespace aarbcd
