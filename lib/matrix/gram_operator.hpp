#pragma once

#include <vector>

#include "matrix/design.hpp"

namespace aarbcd {

/// Products with  X' D X,  for a diagonal D, on the matrix where it lies. A matrix by rows is read
/// once for each:  X'D X p = sum_i D_i (x_i.p) x_i.  It does not serve a design that ranks share.
class GramOperator {
 public:
  /// The design must outlive it.
  explicit GramOperator(const Design& design);

  /// Replaces p, which has every variable, by X' D X p.
  void multiply(ConstSpan curvature, Span p);
  /// x'D 1 and x'D x for each feature.
  void find_moments(ConstSpan curvature, Span sums, Span squares);

 private:
  template <class AddRow>
  void for_rows(const AddRow& add_row);
  void multiply_sparse_rows(ConstSpan curvature, Span p);
  void multiply_dense_rows(ConstSpan curvature, Span p);

  const Design& design_;
  const Team& team_;
  const CompressedMatrix& lines_;
  Reservation held_;
  /// By rows, two numbers a variable for each thread. By columns, one a row.
  std::vector<Buffer<double>> scratch_;
};

}  // namespace aarbcd
