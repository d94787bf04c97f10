#pragma once

#include <span>

#include "certify/certificate.hpp"

namespace aarbcd {

/// The dual point  alpha = phi'(t + e),  e = X s,  for a correction s that starts at 0.
///
/// A slope always lies in the conjugate's domain, so no loss needs its conjugate here. As s nears
/// the step to the minimiser, the residual  r = X'alpha + L (w + s)  nears 0 and the terms near the
/// true error. Since s is never added to w, the coefficients' last digits set r no limit.
class DualPoint {
 public:
  /// What the bounds need to know of one column.
  struct ColumnSums {
    double product;      ///< x.alpha, summed in twice the precision
    double noise;        ///< how far the last digits of alpha, or of a centred column, move that
    double light_noise;  ///< the same without the heavy row's
    double heavy_entry;  ///< its value in that row
    double curvature;    ///< x' D x, for D = phi''(t + e)
    double bulk;         ///< the same, but not much above what a typical entry would give
    double others;       ///< the bulk without the row of most curvature
    double usual_row;    ///< what a typical entry in a typical row would give, up to the bulk
    /// Whether an entry is too small beside the typical one to leave a mark on the product.
    bool has_faint_entry;
  };

  /// A sum of terms, at a dual point that is alpha after a move of this size.
  struct Proof {
    double gap;
    double reach = 0;
    double row_terms = gap;
  };

  /// The arguments must outlive it. `correction` is set to 0, and holds s from then on. With a
  /// subproblem, the columns are that problem's.
  DualPoint(const Point& point, const ActiveSubproblem* subproblem, Span correction);

  [[nodiscard]] ConstSpan alpha() const { return alpha_; }
  /// The error that rounding the coefficients to doubles may cause:  sum_i H_ii (eps w_i)^2 / 2.
  [[nodiscard]] double last_digit_error() const;
  /// At least the D of every proof's move, row by row. It is valid until the next call.
  [[nodiscard]] ConstSpan largest_curvature() const;

  /// s -= H^-1 r. Returns false if the corrector must stop.
  bool correct(Corrector& corrector, double negligible);

  /// The terms that no further correction removes.
  [[nodiscard]] double least_terms() const;
  /// Whether the block, or the intercept alone, holds every free column and is definite.
  [[nodiscard]] bool can_prove(ExactBlock& block) const;
  /// The duality gap; infinite unless the free columns' residual can be shown to be removable.
  [[nodiscard]] Proof prove(ExactBlock& block) const;
  /// After the intercept alone has moved. Its gap holds only if no feature is free.
  [[nodiscard]] Proof prove_with_intercept() const;
  /// The gap if every column had at least kLeastCoveredEigenvalue of its curvature as a penalty.
  [[nodiscard]] double estimate() const;
  /// What the residual's rounding, which the estimate passes over, would add to it.
  [[nodiscard]] double unresolved() const;

 private:
  /// Columns S whose residual one more Newton step would remove.
  struct CorrectedBlock {
    std::span<const Id> columns;
    ConstSpan diagonal;       ///< of H_SS
    ConstSpan curvature;      ///< the D in H_SS
    double least_eigenvalue;  ///< of H_SS with a unit diagonal
    double energy;            ///< r_S' H_SS^-1 r_S
  };

  void measure_rows();
  void find_heavy_row();
  void measure_columns();
  void trim_heavy_slope();
  [[nodiscard]] bool holds_free_features(std::span<const Id> columns) const;
  [[nodiscard]] Proof gap_after(const CorrectedBlock& corrected) const;
  [[nodiscard]] double extent_of_move(const CorrectedBlock& corrected, double reach) const;
  [[nodiscard]] bool leans_on_curvature(Index j) const;
  [[nodiscard]] double unseen_rows() const;

  const Point& point_;
  const Problem& problem_;
  const Design& design_;
  ConstSpan coefficients_;
  ConstSpan subgradients_;  // of a subproblem's l1
  Reservation held_;
  Span correction_;
  Buffer<double> shift_;  // e
  Buffer<double> alpha_;
  Buffer<double> curvature_;
  mutable Buffer<double> row_scratch_;
  Buffer<ColumnSums> columns_;
  Buffer<double> residual_;
  Buffer<double> step_;
  double row_terms_ = 0;
  double usual_curvature_ = 0;  // of a row
  bool has_heavy_row_ = false;  // one whose slope is rounded far more than any other
  Index heavy_row_ = -1;        // if this rank has it
};

}  // namespace aarbcd
