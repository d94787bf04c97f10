#pragma once

#include <concepts>

#include "aarbcd/base.hpp"

namespace aarbcd {

template <class T>
concept CscIndex = std::signed_integral<T> &&(sizeof(T) == 4 || sizeof(T) == 8);

/// A caller's matrix in compressed sparse columns. The arrays are not copied and must outlive
/// every use of the view. Column j holds entries offsets[j] to offsets[j + 1] - 1.
/// Unsorted or repeated rows in a column cost one internal copy; repeats are summed.
struct CscView {
  template <CscIndex Offset, CscIndex Row>
  CscView(Index row_count, Index column_count, const Offset* column_offsets, const Row* entry_rows,
          const double* entry_values)
      : rows(row_count),
        columns(column_count),
        offsets(column_offsets),
        row_indices(entry_rows),
        values(entry_values),
        wide_offsets(sizeof(Offset) == 8),
        wide_row_indices(sizeof(Row) == 8) {}

  /// The same in single precision. They are fitted and certified as the doubles that they equal.
  template <CscIndex Offset, CscIndex Row, std::same_as<float> Single>
  CscView(Index row_count, Index column_count, const Offset* column_offsets, const Row* entry_rows,
          const Single* entry_values)
      : CscView(row_count, column_count, column_offsets, entry_rows, nullptr) {
    float_values = entry_values;
  }

  Index rows;
  Index columns;
  const void* offsets;
  const void* row_indices;
  const double* values;
  bool wide_offsets;                    ///< 64-bit, not 32-bit
  bool wide_row_indices;                ///< 64-bit, not 32-bit
  const float* float_values = nullptr;  ///< read where `values` is null
};

}  // namespace aarbcd
