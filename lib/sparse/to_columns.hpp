// Sparse columns from rows, or from a dense matrix, whose zeros are left out.
#pragma once

#include <span>

#include "sparse/lines.hpp"

namespace aarbcd {

/// `offsets` are those that a survey of the lines has found.
CscMatrix to_columns(const Lines& lines, std::span<const Index> offsets, const Team& team,
                     const MemoryBudget& budget);

/// Of some ascending ranges of rows alone, which keep their numbers. The lines must be rows.
CscMatrix sample_to_columns(const Lines& lines, std::span<const Range> rows);

}  // namespace aarbcd
