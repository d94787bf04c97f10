#pragma once

#include <span>
#include <vector>

#include "model/point.hpp"

namespace aarbcd {

/// The smooth subproblem on the active columns S of a nonsmooth problem, for correcting a dual
/// point.
///
/// Each column's l1, and each group's norm, is replaced by its tangent at the point, and its bounds
/// are dropped. That can only lower the penalty, and leaves it the same at the point, so the
/// Fenchel-Young terms of S in this problem bound their true ones. The other columns keep their
/// coefficients and their terms.
class ActiveSubproblem {
 public:
  /// S has the unpenalised features that no bound holds, and the active ones among `settled`, which
  /// has none or all of a group's, and none of a group at 0. The point must be settled, and outlive
  /// it.
  ActiveSubproblem(const Point& point, const std::vector<Id>& settled);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  /// By variable of that problem, as are the slopes of the l1 term.
  [[nodiscard]] ConstSpan coefficients() const { return coefficients_; }
  [[nodiscard]] ConstSpan subgradients() const { return subgradients_; }

  /// The whole problem's feature for each of the subproblem's.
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
