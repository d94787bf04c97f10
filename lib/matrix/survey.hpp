// The one pass that checks a matrix's entries and measures its columns.
#pragma once

#include "matrix/compressed_matrix.hpp"

namespace aarbcd {

/// The narrowest type that holds every value of a matrix exactly.
enum class ValueKind { ones, floats, doubles };

struct Survey {
  /// By column, with room for one more.
  Buffer<double> squared_norms;
  /// What the offsets of sparse columns would be; empty where the lines are those.
  Buffer<Index> column_offsets;
  /// For a dense array, the type that it has.
  ValueKind kind = ValueKind::doubles;
  /// A column's rows do not ascend, or a row repeats a column. The figures are then void.
  bool needs_sorting = false;
};

/// Throws an Error that names the place of an index out of range or a value that is not finite.
Survey survey(const CompressedMatrix& lines, const Team& team, const MemoryBudget& budget);

/// The narrowest kind, from `least` on, that holds these values.
ValueKind kind_of(ValueArray values, Index size, ValueKind least = ValueKind::ones);

}  // namespace aarbcd
