#pragma once

#include <optional>
#include <vector>

#include "certify/verdict.hpp"
#include "route/hand_over.hpp"
#include "solvers/newton/workspace.hpp"

namespace aarbcd {

/// The preprocessing of Portnoy and Koenker (1997), for a piecewise linear loss on very many rows.
/// A fit to a sample shows which rows are near a corner. Those stay, and the others are replaced by
/// a few weighted means of rows with one slope. Rows that turn out to be on the wrong side are
/// added, and the small problem is solved again.
///
/// By Jensen's inequality the small problem's objective is nowhere above the whole one's. So its
/// certificate bounds the optimum from below, however the rows were chosen.
class RowAggregation {
 public:
  /// It leaves the rows' slopes in `alpha`.
  RowAggregation(const Workspace& work, Span alpha);

  /// If it hands over, the point is where it was.
  Outcome run();
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  Outcome iterate();
  [[nodiscard]] std::vector<double> leverages();
  void choose_sample(ConstSpan leverages);
  void choose_near_rows(ConstSpan leverages);
  /// Moves the point to the small problem's minimiser, unless a limit stops it.
  std::optional<Report> solve(double tol, double weight_factor);
  /// Keeps the rows that are not on the side of their mean, and returns how many.
  Index keep_wrong_rows();

  Workspace work_;
  Point& point_ = work_.point;
  const Design& design_ = point_.design();
  const Problem given_ = point_.problem();
  Span alpha_;
  Reservation held_ = design_.reserve_vectors(5, 4);
  Index wanted_;               // rows of the sample, and again near the corners
  std::vector<char> is_kept_;  // alpha has the slope of each other row, and 0 leaves it out
  std::vector<Id> kinds_;      // rows of one kind and sign share a mean
  std::vector<double> sizes_;  // each column's weighted sum of |x|
  Verdict verdict_;
};

}  // namespace aarbcd
