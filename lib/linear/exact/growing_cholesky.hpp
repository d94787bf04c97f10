#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "matrix/register_tile.hpp"
#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// An updatable dense Cholesky factor, for the active-set method. Appending a row and column, or
/// deleting any, costs O(n^2) in place of O(n^3). CHOLMOD can update only simplicial factors, whose
/// kernels are not vectorised.
///
/// A deleted row keeps its place, as a row of the identity.
class GrowingCholesky {
 public:
  static constexpr Index kStrip = kStripOf<double>;
  /// Writes the matrix's row up to its diagonal, at every kStrip-th place of `out`.
  using Rows = std::function<void(Index row, double* out)>;

  GrowingCholesky(const Team& team, MemoryBudget budget)
      : team_(team), budget_(std::move(budget)) {}

  [[nodiscard]] Index size() const { return size_; }
  /// L's diagonal.
  [[nodiscard]] double pivot(Index i) const { return at(i / kStrip, i)[i % kStrip]; }

  /// Keeps the rows before `kept`, and factors the others up to `size`. Returns false if the matrix
  /// is not positive definite in floating point; it is then left empty.
  bool factorise(Index kept, Index size, const Rows& rows);
  void remove(Index row);
  /// x = (L L')^-1 x. It must have room up to the end of the last strip, and zeros there.
  void solve(Span x);

  static Index padded(Index size) { return (size + kStrip - 1) / kStrip * kStrip; }

 private:
  /// Rows kStrip s onwards, column by column up to the last one's diagonal.
  struct Strip {
    Reservation held;
    Buffer<double> values;
  };

  [[nodiscard]] const double* at(Index strip, Index column) const {
    return strips_[strip].values.data() + column * kStrip;
  }
  double* at(Index strip, Index column) { return strips_[strip].values.data() + column * kStrip; }
  void fill(Index strip, Index size, const Rows& rows);
  bool substitute(Index strip, Range earlier);
  void subtract_earlier(Index strip, Span x);
  void subtract_from_earlier(Index strip, Span x) const;

  const Team& team_;
  MemoryBudget budget_;
  std::vector<Strip> strips_;
  Index size_ = 0;
  std::vector<Double2> rotations_;
  std::vector<double> partial_sums_;
};

}  // namespace aarbcd
