#pragma once

#include <algorithm>
#include <array>

#include "support/dense.hpp"

namespace aarbcd::test {

inline constexpr std::array kStorages = {Storage::csc, Storage::csr, Storage::dense_rows,
                                         Storage::dense_columns};

/// A matrix in one of the forms that a caller may hold. A sparse row's entries are out of order.
class Stored {
 public:
  Stored(const Matrix& x, Storage storage)
      : storage_(storage),
        rows_(x.rows()),
        columns_(x.cols()),
        dense_(storage == Storage::csr || storage == Storage::dense_rows ? Matrix(x.transpose())
                                                                         : x),
        sparse_(sparse(dense_)) {
    for (Index row = 0; storage == Storage::csr && row < rows_; ++row) {
      const Index first = sparse_.offsets[row];
      const Index end = sparse_.offsets[row + 1];
      std::reverse(sparse_.indices.begin() + first, sparse_.indices.begin() + end);
      std::reverse(sparse_.values.begin() + first, sparse_.values.begin() + end);
    }
  }

  [[nodiscard]] MatrixView view() const {
    using Order = DenseView::Order;
    if (storage_ == Storage::csc) return sparse_.view();
    if (storage_ == Storage::csr) {
      return CsrView(rows_, columns_, sparse_.offsets.data(), sparse_.indices.data(),
                     sparse_.values.data());
    }
    return DenseView(rows_, columns_, dense_.data(),
                     storage_ == Storage::dense_rows ? Order::by_rows : Order::by_columns);
  }

 private:
  Storage storage_;
  Index rows_;
  Index columns_;
  Matrix dense_;
  CscMatrix sparse_;
};

}  // namespace aarbcd::test
