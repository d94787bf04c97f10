#pragma once

#include <span>

#include "matrix/csc_matrix.hpp"
#include "solvers/groups/group_set.hpp"

namespace aarbcd {

/// The loss's Hessian  Z'H Z  along the groups' present values v, where  z_g = X_g v_g.  Under a
/// softmax with an intercept, each class's intercept comes first. Nothing is centred.
class RadialGram {
 public:
  /// `groups` are entries of the set. The arguments must outlive it.
  RadialGram(const GroupSet& set, std::span<const Id> groups);

  [[nodiscard]] Index intercepts() const { return intercepts_; }
  [[nodiscard]] Index size() const { return intercepts_ + std::ssize(groups_); }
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
  std::span<const Id> groups_;
  Index intercepts_;
  double members_ = 0;
  double entries_ = 0;
  double groups_in_row_ = 0;  // at most, on average
  bool is_dense_;
};

}  // namespace aarbcd
