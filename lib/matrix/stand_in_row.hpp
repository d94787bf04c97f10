#pragma once

#include "aarbcd/matrix.hpp"
#include "matrix/csc_matrix.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// For the muted ranks to work on: the first row of the leading one. Columns that have one pattern,
/// or are full, are so there too. Every rank must call it.
CscMatrix stand_in_row(const Ranks& ranks, const MatrixView& matrix);

}  // namespace aarbcd
