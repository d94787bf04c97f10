#pragma once

#include <span>

#include "matrix/csc_matrix.hpp"
#include "solvers/groups/group_set.hpp"

namespace aarbcd {

/// Some neighbouring members of one group, whose present values v are a direction.
struct RadialPiece {
  Range members;
  Index entry;
};

/// The loss's Hessian  Z'H Z  along such directions, where  z = X v.  Under a softmax with an
/// intercept, each class's intercept comes first. Nothing is centred.
class RadialGram {
 public:
  /// The arguments must outlive it.
  RadialGram(const GroupSet& set, std::span<const RadialPiece> pieces);

  [[nodiscard]] Index intercepts() const { return intercepts_; }
  [[nodiscard]] Index size() const { return intercepts_ + std::ssize(pieces_); }
  /// What forming it costs, in the units of a pass over one entry in one lane.
  [[nodiscard]] double cost() const;
  /// The upper triangle.
  [[nodiscard]] CscMatrix form() const;

 private:
  void add_dense(Range rows, Buffer<double>& tile, CscMatrix& upper) const;
  void fill_tile(Range rows, Index stride, double* tile) const;
  void weigh_tile(Range rows, Index stride, double* tile) const;
  void add_sparse(Range rows, CscMatrix& upper) const;
  void add_row(Index row, std::span<const Id> places, const double* z, Range turn, Span scratch,
               CscMatrix& upper) const;

  const GroupSet& set_;
  std::span<const RadialPiece> pieces_;
  Index intercepts_;
  double members_ = 0;
  double entries_ = 0;
  double pieces_in_row_ = 0;  // at most, on average
  bool is_dense_;
};

}  // namespace aarbcd
