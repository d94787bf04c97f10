#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {

inline constexpr std::array kStorages = {Storage::csc, Storage::csr, Storage::dense_rows,
                                         Storage::dense_columns};

/// A matrix in one of the forms that a caller may hold. A sparse row's entries are out of order.
class Stored {
 public:
  Stored(const Matrix& x, Storage storage, bool is_single = false)
      : storage_(storage),
        is_single_(is_single),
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
    if (is_single) floats_.assign(doubles().begin(), doubles().end());
  }

  [[nodiscard]] MatrixView view() const {
    return is_single_ ? view_of(floats_.data()) : view_of(doubles().data());
  }

 private:
  [[nodiscard]] ConstSpan doubles() const {
    return storage_ == Storage::csc || storage_ == Storage::csr
               ? ConstSpan(sparse_.values)
               : ConstSpan(dense_.data(), dense_.size());
  }

  template <class Value>
  MatrixView view_of(const Value* values) const {
    using Order = DenseView::Order;
    if (storage_ == Storage::csc)
      return CscView(rows_, columns_, sparse_.offsets.data(), sparse_.indices.data(), values);
    if (storage_ == Storage::csr)
      return CsrView(rows_, columns_, sparse_.offsets.data(), sparse_.indices.data(), values);
    return DenseView(rows_, columns_, values,
                     storage_ == Storage::dense_rows ? Order::by_rows : Order::by_columns);
  }

  Storage storage_;
  bool is_single_;
  Index rows_;
  Index columns_;
  Matrix dense_;
  CscMatrix sparse_;
  std::vector<float> floats_;
};

}  // namespace aarbcd::test
