// Views of a caller's matrix. The arrays are not copied and must outlive every use of the view.
#pragma once

#include <variant>

#include "aarbcd/csc.hpp"

namespace aarbcd {

/// Compressed sparse rows: row i holds entries offsets[i] to offsets[i + 1] - 1, in any order.
/// Repeated columns in a row cost one internal copy, and are summed.
struct CsrView {
  template <CscIndex Offset, CscIndex Column>
  CsrView(Index row_count, Index column_count, const Offset* row_offsets,
          const Column* entry_columns, const double* entry_values)
      : rows(row_count),
        columns(column_count),
        offsets(row_offsets),
        column_indices(entry_columns),
        values(entry_values),
        wide_offsets(sizeof(Offset) == 8),
        wide_column_indices(sizeof(Column) == 8) {}

  Index rows;
  Index columns;
  const void* offsets;
  const void* column_indices;
  const double* values;
  bool wide_offsets;         ///< 64-bit, not 32-bit
  bool wide_column_indices;  ///< 64-bit, not 32-bit
};

/// One array of rows times columns values, with no gaps.
struct DenseView {
  enum class Order { by_rows, by_columns };

  DenseView(Index row_count, Index column_count, const double* all_values, Order value_order)
      : rows(row_count), columns(column_count), values(all_values), order(value_order) {}

  Index rows;
  Index columns;
  const double* values;
  Order order;
};

using MatrixView = std::variant<CscView, CsrView, DenseView>;

}  // namespace aarbcd
