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

/// Columns of L with one pattern, stored densely: a supernode, or one simplicial column.
struct Supernode {
  Index first;
  Index width;
  Index height;
  const Index* rows;  ///< they ascend, and start with its own columns
  const double* values;
};

/// A factor of the permuted matrix, whose parts can be read once it has been computed.
class SparseFactor : public Cholesky {
 public:
  [[nodiscard]] virtual Index nodes() const = 0;
  /// The most entries in a column, which the pattern alone decides.
  [[nodiscard]] virtual Index tallest() const = 0;
  [[nodiscard]] virtual Supernode node(Index k) const = 0;
  /// For each column of L, that of the matrix.
  [[nodiscard]] virtual const Index* order() const = 0;
};

/// CHOLMOD's factor. It orders and analyses the pattern.
std::unique_ptr<SparseFactor> make_sparse_cholesky(const CscMatrix& upper, Vectors vectors);

/// For large matrices whose factor is full. CHOLMOD would factor them on one thread, after three
/// transpositions. The team must outlive it.
std::unique_ptr<Cholesky> make_dense_cholesky(Index size, const Team& team);
/// The same with parts that can be read, for three times the memory.
std::unique_ptr<SparseFactor> make_single_supernode(Index size, const Team& team);

}  // namespace aarbcd
