// Sparse columns from rows, or from a dense matrix, whose zeros are left out.
#pragma once

#include <span>

#include "matrix/survey.hpp"

namespace aarbcd {

/// `offsets` and `kind` are what a survey of the lines has found. The values are stored in single
/// precision where that holds them.
CompressedMatrix to_columns(const CompressedMatrix& lines, std::span<const Index> offsets,
                            ValueKind kind, const Team& team, const MemoryBudget& budget);

/// Of some ascending ranges of rows alone, which keep their numbers. The lines must be rows.
CscMatrix sample_to_columns(const CompressedMatrix& lines, std::span<const Range> rows);

}  // namespace aarbcd
