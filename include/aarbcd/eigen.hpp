// Inline adapters only: no Eigen type crosses the library's boundary, so the caller's compiler
// flags cannot break it.
#pragma once

#include <Eigen/SparseCore>
#include <span>
#include <type_traits>

#include "aarbcd/aarbcd.hpp"

namespace aarbcd {

/// Views a compressed sparse matrix or map without a copy.
template <class Derived>
std::conditional_t<Derived::IsRowMajor != 0, CsrView, CscView> view(
    const Eigen::SparseCompressedBase<Derived>& matrix) {
  if (!matrix.isCompressed()) {
    throw Error("the Eigen matrix is not compressed: call makeCompressed() first");
  }
  return {matrix.rows(), matrix.cols(), matrix.outerIndexPtr(), matrix.innerIndexPtr(),
          matrix.valuePtr()};
}

/// Views a dense matrix without a copy. It has a name of its own, since `view` makes a vector of a
/// matrix with one column.
template <class Derived>
DenseView dense_view(const Eigen::PlainObjectBase<Derived>& matrix) {
  return {matrix.rows(), matrix.cols(), matrix.data(),
          Derived::IsRowMajor ? DenseView::Order::by_rows : DenseView::Order::by_columns};
}

inline std::span<const double> view(const Eigen::VectorXd& vector) {
  return {vector.data(), static_cast<std::size_t>(vector.size())};
}

}  // namespace aarbcd
