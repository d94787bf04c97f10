#pragma once

#include <memory>

#include "sparse/csc_matrix.hpp"
#include "support/memory.hpp"
#include "support/simd.hpp"

namespace aarbcd {

/// A CHOLMOD factor L L' of symmetric matrices with one pattern, given by their upper triangles.
class Cholesky {
 public:
  /// Orders and analyses the pattern.
  Cholesky(const CscMatrix& upper, Vectors vectors);
  Cholesky(const Cholesky&) = delete;
  Cholesky& operator=(const Cholesky&) = delete;
  ~Cholesky();

  /// Predicted by the analysis.
  [[nodiscard]] double entries() const;
  [[nodiscard]] double flops() const;

  /// False if the matrix is not positive definite in floating point.
  bool factorise(const CscMatrix& upper);
  /// x = (L L')^-1 x, without allocating.
  void solve(Span x);

 private:
  struct Handles;
  std::unique_ptr<Handles> handles_;
  Vectors vectors_;
  Buffer<double> permuted_;
  Buffer<double> panel_rows_;
};

}  // namespace aarbcd
