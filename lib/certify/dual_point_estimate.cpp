// The estimate of the error at a DualPoint, for where there is no proof.
#include <algorithm>
#include <cmath>

#include "certify/dual_point.hpp"

namespace aarbcd {
namespace {

// A residual within this many times its column's noise says nothing about a direction.
constexpr double kNoiseMultiple = 4;
// The rounding error itself is counted as a gradient along a direction with this eigenvalue. That
// is negligible on ordinary data, and rejects a column whose outliers cancel and so drown its other
// entries.
constexpr double kNoiseEigenvalue = 1e-16;
// Under the Poisson loss, a large count's rounding error would look huge beside the curvature of
// rows whose mean is near 0. So a column's curvature counts as at least this share of a typical
// row's.
constexpr double kLeastRowShare = 1e-3;

}  // namespace

// Whether a column is treated as unpenalised, because its l2 is too weak to bound its term. A
// column with entries far below its typical ones is not: the penalty makes them matter, and the
// residual cannot show them.
bool DualPoint::leans_on_curvature(Index j) const {
  const double l2 = problem_.penalty.at(j);
  return l2 == 0 || (l2 < kNoiseEigenvalue * columns_[j].bulk && !columns_[j].has_faint_entry);
}

// Such a column's residual could hide a gain of  r^2 / (2 lambda x'Dx)  along a direction with the
// scaled eigenvalue lambda. One far entry or heavy row must not shrink that, so x'Dx leaves them
// out.
double DualPoint::estimate() const {
  const Sums<2> sums = design_.team().sum_shares(design_.variables(), [&](Range range) {
    Sums<2> local{};
    auto& [terms, hidden] = local;
    for (Index j = range.begin; j < range.end; ++j) {
      const ColumnSums& column = columns_[j];
      const ColumnPenalty penalty = problem_.penalty.of(j);
      if (!leans_on_curvature(j)) {
        terms += penalty.gap(std::abs(residual_[j] - penalty.l2 * correction_[j]) + column.noise);
        continue;
      }
      hidden += flat_direction_gain(residual_[j], kNoiseMultiple * column.light_noise, penalty.l2,
                                    column.others);
      const double curvature = std::max(column.others, kLeastRowShare * column.usual_row);
      if (curvature > 0) terms += square(column.light_noise) / curvature / (2 * kNoiseEigenvalue);
      terms += penalty.value(correction_[j]);
    }
    return local;
  });
  const double rounding = kResidualRounding * point_.scale() / (2 * kLeastCoveredEigenvalue);
  return row_terms_ + sums[0] + std::max(sums[1] - rounding, 0.0) + unseen_rows();
}

double DualPoint::unresolved() const {
  const double noise = design_.team().sum(design_.variables(), [&](Index j) {
    const ColumnSums& column = columns_[j];
    return leans_on_curvature(j) && column.others > 0
               ? square(kNoiseMultiple * column.light_noise) / column.others
               : 0;
  });
  return (noise + kResidualRounding * point_.scale()) / (2 * kLeastCoveredEigenvalue);
}

// A row whose every entry is below the covered share of its column leaves no mark on r, yet a flat
// direction could fit it. Its whole loss is charged.
double DualPoint::unseen_rows() const {
  if (design_.has_intercept() || !problem_.traits().nonnegative) return 0;
  const Span share = row_scratch_;
  std::fill(share.begin(), share.end(), -1.0);
  design_.with_columns([&](auto column) {
    for (Index j = 0; j < design_.features(); ++j) {
      const auto source = column(j);
      for (Index k = 0; k < source.size && leans_on_curvature(j); ++k) {
        if (source.values[k] == 0) continue;
        double& largest = share[source.rows[k]];
        largest = std::max(largest, square(source.values[k]) / design_.squared_norm(j));
      }
    }
  });
  return design_.row_sums().sum([&](Index i) {
    if (share[i] < 0 || share[i] >= kLeastCoveredEigenvalue) return 0.0;
    double slope = 0;
    double curvature = 0;
    return problem_.evaluate({i, 1}, &point_.margins()[i], 0, &slope, &curvature).value;
  });
}

}  // namespace aarbcd
