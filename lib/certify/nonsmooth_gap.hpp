// The columns' Fenchel-Young terms under an l1, bounds or groups.
//
// Without an l2, a column's term is infinite once |x_i.alpha| exceeds its l1. So the dual point is
// scaled towards 0 until none does, as is usual for the lasso (Kim, Koh, Lustig, Boyd and
// Gorinevsky 2007). That keeps it in every loss's domain, and orthogonal to whatever it was
// orthogonal to.
#pragma once

#include <functional>
#include <vector>

#include "certify/group_terms.hpp"
#include "model/point.hpp"

namespace aarbcd {

/// A column, and the range in which x_i.alpha is known to lie.
struct ColumnRange {
  ColumnPenalty penalty;
  double w;
  Interval product;

  /// Whether its term is 0, however much alpha shrinks.
  [[nodiscard]] bool is_inactive() const {
    return w == 0 && penalty.violation(0, product.low) <= 0 &&
           penalty.violation(0, product.high) <= 0;
  }
};

/// The least gap that these columns and groups allow, with alpha whole or shrunk. others(lost)
/// bounds all other terms once alpha has lost that share of itself.
double nonsmooth_gap(const std::vector<ColumnRange>& columns, const GroupTerms& groups,
                     const std::function<double(double)>& others);

/// A bound on the rows' terms at  alpha = (1 - lost) phi'(t).
double shrunk_row_terms(const Point& point, double lost);

}  // namespace aarbcd
