#pragma once

#include <algorithm>

#include "matrix/kernels.hpp"
#include "matrix/value_array.hpp"
#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Stands in for the rows of a column that has all of them, from the first on.
struct EveryRow {
  Index first;
  Index operator[](Index entry) const { return first + entry; }
};

/// A column with one type, whatever the form of its matrix.
struct PlainColumn {
  const Id* rows = nullptr;  ///< null if they follow each other
  ValueArray values = {};    ///< null if they are all 1
  Id size = 0;
  Id first_row = 0;  ///< where there are no rows

  /// Calls visit(rows, values), which can both be indexed by entry.
  template <class Visit>
  AARBCD_INLINE auto with_entries(const Visit& visit) const {
    const auto with_rows = [&](auto typed) {
      return rows == nullptr ? visit(EveryRow{first_row}, typed) : visit(rows, typed);
    };
    return values.is_null() ? with_rows(Ones{}) : values.with(with_rows);
  }

  [[nodiscard]] PlainColumn entries(Index first, Index end) const {
    return {rows != nullptr ? rows + first : nullptr, values.is_null() ? values : values + first,
            static_cast<Id>(end - first), static_cast<Id>(first_row + first)};
  }
  /// The first entry at or after `row`.
  [[nodiscard]] Index seek(Index row) const {
    if (rows == nullptr) return std::clamp<Index>(row - first_row, 0, size);
    if (size == 0 || row <= rows[0]) return 0;
    return row > rows[size - 1] ? size : std::lower_bound(rows, rows + size, row) - rows;
  }
  [[nodiscard]] PlainColumn within(Range range) const {
    return entries(seek(range.begin), seek(range.end));
  }

  /// x.r
  [[nodiscard]] AARBCD_INLINE double times(const double* r) const {
    if (rows == nullptr && !values.is_null())
      return values.with([&](const auto* typed) { return dot(size, typed, r + first_row); });
    return with_entries([&](auto row, auto value) {
      return sum_terms(size, [&](Index k) { return value[k] * r[row[k]]; });
    });
  }
  /// out += factor x
  AARBCD_INLINE void add_to(double* out, double factor) const {
    with_entries([&](auto row, auto value) {
      AARBCD_INDEPENDENT
      for (Index k = 0; k < size; ++k) out[row[k]] += factor * value[k];
    });
  }
};

}  // namespace aarbcd
