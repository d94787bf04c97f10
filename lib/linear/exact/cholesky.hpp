#pragma once

#include <memory>

#include "matrix/csc_matrix.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// A factor L L' of symmetric matrices with one pattern, given by their upper triangles.
class Cholesky {
 public:
  virtual ~Cholesky() = default;

  /// Predicted by the analysis.
  [[nodiscard]] virtual double entries() const = 0;
  [[nodiscard]] virtual double flops() const = 0;

  /// False if the matrix is not positive definite in floating point.
  virtual bool factorise(const CscMatrix& upper) = 0;
  /// x = (L L')^-1 x, without allocating.
  virtual void solve(Span x) = 0;
  /// The same for the lanes of a panel, which are side by side in x. Threads may share the factor.
  virtual void solve_lanes(Span x, Index width) const = 0;
};

/// CHOLMOD's factor. It orders and analyses the pattern.
std::unique_ptr<Cholesky> make_sparse_cholesky(const CscMatrix& upper, Vectors vectors);

/// For large matrices with every entry, in order. CHOLMOD would factor them on one thread, after
/// three transpositions. The team must outlive it.
std::unique_ptr<Cholesky> make_dense_cholesky(Index size, const Team& team);

}  // namespace aarbcd
