#pragma once

#include <span>
#include <vector>

#include "model/point.hpp"

namespace aarbcd {

/// A smooth problem on some columns S of one with kinks, for a corrected dual point.
///
/// Each column's penalty is continued past its kinks from where the point is, which can only lower
/// it, and leaves it the same at the point. So the terms of S in this problem bound their true
/// ones. The other columns keep their coefficients, and their own terms.
class ActiveSubproblem {
 public:
  /// S has the free features that the point does not hold at a bound, and those of `settled` that
  /// are off their kinks. The settled point must outlive it.
  ActiveSubproblem(const Point& point, const std::vector<Id>& settled);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  /// By variable of that problem, as are the slopes of the l1 term.
  [[nodiscard]] ConstSpan coefficients() const { return coefficients_; }
  [[nodiscard]] ConstSpan subgradients() const { return subgradients_; }

  /// The whole problem's feature for each of the face's.
  [[nodiscard]] std::span<const Id> features() const { return features_; }

  /// What a sum of terms has counted.
  enum class Counted { rows, rows_and_subproblem };
  /// The whole gap at a dual point where those come to `terms`. The point is alpha after a move
  /// that changes a column's product by at most  reach sqrt(2 x' diag(curvature) x).
  [[nodiscard]] double whole_gap(ConstSpan alpha, ConstSpan curvature, double reach,
                                 Counted counted, double terms) const;

 private:
  const Point& point_;
  std::vector<Id> features_;
  Design design_;
  std::vector<double> factors_;
  std::vector<double> coefficients_;
  std::vector<double> subgradients_;
  Problem problem_;
};

}  // namespace aarbcd
