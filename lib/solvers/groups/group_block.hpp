#pragma once

#include <span>
#include <vector>

#include "solvers/groups/group_rows.hpp"

namespace aarbcd {

/// One group as a block of AAR-BCD: its cached part M of the model's Hessian, and the step in that
/// norm. Its variables are the coefficients times their scales, a column's lanes side by side.
///
/// M is exact for one column, for columns on disjoint rows such as a factor's levels, and for a
/// dense Gram matrix. Where that would cost too much, a diagonal bounds it.
class GroupBlock {
 public:
  /// What all blocks share.
  struct Setting {
    GroupRows& rows;
    const Design& design;
    Index width;
    /// 1'D 1 by lane, or once for all; empty unless the intercept is eliminated.
    ConstSpan intercept_curvature;
    bool is_euclidean;  ///< M is replaced by its largest eigenvalue, so the step is a gradient step
  };
  /// The penalty on the scaled variables. The last two are by column.
  struct Terms {
    double weight;
    ConstSpan l1;
    ConstSpan l2;
  };

  struct Columns {
    std::span<const PlainColumn> entries;  ///< on this rank's rows
    ConstSpan scales;
    Index nonzeros;  ///< on all ranks
    Span scratch;    ///< a 0 for each row, which is left so; it may be empty for a single column
  };

  // It is made in these three stages. Between them, the ranks must add up its open sums.
  GroupBlock(const Setting& setting, const Columns& columns);
  void take_moments(const Setting& setting, const Columns& columns);
  void finish(const Setting& setting, const Columns& columns);
  Span open_sums() { return open_sums_; }

  /// x'D 1 / 1'D 1 of a column as it is, in each lane or once for all; 0 unless it is centred.
  [[nodiscard]] const double* means(Index column) const { return &means_[column * lanes_]; }
  [[nodiscard]] double bytes() const;

  /// z = argmin  slopes.(z - v) + (z - v)' M (z - v) / (2 stretch) + penalty(z).  Returns
  /// (z - v)' M (z - v).
  double prox(const Terms& terms, ConstSpan v, ConstSpan slopes, double stretch, Span z,
              std::vector<double>& scratch);

 private:
  [[nodiscard]] bool takes_gram(const Columns& columns) const;
  void sum_overlaps(const Setting& setting, const Columns& columns);
  void sum_gram(const Setting& setting, const Columns& columns);
  void take_gram(const Setting& setting, ConstSpan scales);
  [[nodiscard]] double largest_eigenvalue() const;
  void multiply(ConstSpan matrix, bool transposed, ConstSpan x, Span out) const;
  double prox_by_diagonal(const Terms& terms, ConstSpan v, ConstSpan slopes, double stretch, Span z,
                          Span scratch);
  double prox_by_spectrum(const Terms& terms, ConstSpan v, ConstSpan slopes, double stretch, Span z,
                          Span scratch);
  double prox_by_iterating(const Terms& terms, ConstSpan v, ConstSpan slopes, double stretch,
                           Span z, Span scratch);

  Index size_;
  Index width_;
  Index lanes_;  // that have a curvature of their own
  std::vector<double> open_sums_;
  std::vector<double> means_;
  std::vector<double> diagonal_;  // M, or a bound on it, by column and such lane
  std::vector<double> rank_one_;  // c in M = diag - c c', if there is one
  std::vector<double> gram_;
  std::vector<double> eigenvalues_;
  std::vector<double> eigenvectors_;
  double shrinkage_ = 0;  // of the last step, times its stretch
};

}  // namespace aarbcd
