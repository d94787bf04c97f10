// Views of a caller's matrix. The arrays are not copied and must outlive every use of the view.
// Values may be doubles or floats.
#pragma once

#include <concepts>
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

  template <CscIndex Offset, CscIndex Column, std::same_as<float> Single>
  CsrView(Index row_count, Index column_count, const Offset* row_offsets,
          const Column* entry_columns, const Single* entry_values)
      : CsrView(row_count, column_count, row_offsets, entry_columns, nullptr) {
    float_values = entry_values;
  }

  Index rows;
  Index columns;
  const void* offsets;
  const void* column_indices;
  const double* values;
  bool wide_offsets;                    ///< 64-bit, not 32-bit
  bool wide_column_indices;             ///< 64-bit, not 32-bit
  const float* float_values = nullptr;  ///< read where `values` is null
};

/// One array of rows times columns values, with no gaps.
struct DenseView {
  enum class Order { by_rows, by_columns };

  DenseView(Index row_count, Index column_count, const double* all_values, Order value_order)
      : rows(row_count), columns(column_count), values(all_values), order(value_order) {}

  template <std::same_as<float> Single>
  DenseView(Index row_count, Index column_count, const Single* all_values, Order value_order)
      : DenseView(row_count, column_count, nullptr, value_order) {
    float_values = all_values;
  }

  Index rows;
  Index columns;
  const double* values;
  Order order;
  const float* float_values = nullptr;  ///< read where `values` is null
};

using MatrixView = std::variant<CscView, CsrView, DenseView>;

}  // namespace aarbcd
