#pragma once

#include <string>

#include "aarbcd/data.hpp"
#include "matrix/to_columns.hpp"

namespace aarbcd::bench {

/// A data set's matrix as "csc", "csr", "dense" or, as a dense array of floats, "float32".
class HeldMatrix {
 public:
  HeldMatrix(const Dataset& data, const std::string& form) : view_(data.view()) {
    const Index columns = std::ssize(data.features);
    if (form == "csr") {
      const MemoryBudget budget = MemoryBudget::unlimited();
      const Range all{0, columns};
      rows_ = sample_to_columns(
          CompressedMatrix(CompressedMatrix(view_, budget).transposed(), budget), {&all, 1});
      view_ = CsrView(data.rows, columns, rows_.offsets.data(), rows_.indices.data(),
                      rows_.values.data());
    } else if (form != "csc") {
      dense_.assign(data.rows * columns, 0.0);
      for (Index j = 0; j < columns; ++j) {
        for (Index k = data.offsets[j]; k < data.offsets[j + 1]; ++k)
          dense_[data.row_indices[k] * columns + j] = data.values[k];
      }
      view_ = DenseView(data.rows, columns, dense_.data(), DenseView::Order::by_rows);
      if (form == "dense") return;
      floats_.assign(dense_.begin(), dense_.end());
      view_ = DenseView(data.rows, columns, floats_.data(), DenseView::Order::by_rows);
    }
  }

  [[nodiscard]] const MatrixView& view() const { return view_; }

 private:
  CscMatrix rows_;
  Buffer<double> dense_;
  Buffer<float> floats_;
  MatrixView view_;
};

}  // namespace aarbcd::bench
