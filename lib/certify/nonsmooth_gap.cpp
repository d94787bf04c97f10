#include "certify/nonsmooth_gap.hpp"

#include <algorithm>
#include <cmath>

namespace aarbcd {
namespace {

/// The share of alpha that must go for no product to push its coefficient further out.
double share_to_lose(const std::vector<ColumnRange>& columns) {
  double kept = 1;
  for (const auto& [penalty, w, product] : columns) {
    const double allowed = penalty.l1 + penalty.l2 * std::abs(w);
    const double push =
        std::max(w < penalty.upper ? -product.low : 0, w > penalty.lower ? product.high : 0);
    if (penalty.l1 > 0 && push > allowed) kept = std::min(kept, allowed / push);
  }
  return kept < 1 ? std::min(1 - kept + 4 * kEpsilon, 1.0) : 0;
}

// A term is convex in the product, so it is largest at an end of the range.
double column_terms(const std::vector<ColumnRange>& columns, double lost) {
  double sum = 0;
  for (const auto& [penalty, w, product] : columns) {
    if (!std::isfinite(product.low) || !std::isfinite(product.high)) return kInfinity;
    sum += std::max(penalty.term(w, (1 - lost) * product.low),
                    penalty.term(w, (1 - lost) * product.high));
  }
  return sum;
}

}  // namespace

double nonsmooth_gap(const std::vector<ColumnRange>& columns, const GroupTerms& groups,
                     const std::function<double(double)>& others) {
  const double whole = column_terms(columns, 0) + groups.sum(0) + others(0);
  const double lost = std::max(share_to_lose(columns), groups.share_to_lose());
  if (lost == 0) return whole;
  const double shrunk = column_terms(columns, lost) + groups.sum(lost);
  return shrunk < whole ? std::fmin(whole, shrunk + others(lost)) : whole;
}

// A row's term is convex in alpha, is 0 at phi'(t), and is at most phi(t) at 0: so it is at most
// lost phi(t).  It is also at most  (lost phi')^2 / phi'',  because under every ScalarLoss
// the curvature shrinks no faster than the slope on the way to the minimum.
double shrunk_row_terms(const Point& point, double lost) {
  const Problem& problem = point.problem();
  if (lost == 0) return 0;
  if (problem.traits().quadratic) return square(lost) * point.loss_value();
  return point.design().row_sums().scalars([&](Range rows) {
    Sums<1> sum{};
    RowValues slope;
    RowValues curvature;
    for_batches(rows, [&](RowBatch batch) {
      const double value =
          problem.evaluate(batch, &point.margins()[batch.first], 0, slope.data(), curvature.data())
              .value;
      const double curved = sum_terms(batch.size, [&](Index k) {
        return slope[k] == 0 ? 0 : slope[k] / curvature[k] * slope[k];
      });
      sum[0] += lost * std::fmin(value, lost * curved);
    });
    return sum;
  })[0];
}

}  // namespace aarbcd
