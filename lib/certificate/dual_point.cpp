#include "certificate/dual_point.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "certificate/typical_size.hpp"

namespace aarbcd {
namespace {

// A residual within this many times its column's noise says nothing about a direction.
constexpr double kNoiseMultiple = 4;
// Nor does one whose squared, column-scaled size is this share of the objective's scale.
constexpr double kResidualRounding = 64 * kEpsilon * kEpsilon;
// The mean square of ordinary data is within this factor of its typical square; a far entry's is
// not.
constexpr double kBulkFactor = 16;
// The noise itself is charged at this eigenvalue. That costs ordinary data nothing, and refuses a
// column whose far entries cancel and so drown the others.
constexpr double kNoiseEigenvalue = 1e-16;
// A row is heavy if its slope's rounding is this many times that of any other.
constexpr double kHeavyRounding = 30;
// Rounding a margin leaves its slope a few last digits from where a correction wants it.
constexpr double kHeavyRowDigits = 16;

using Batch = std::array<double, RowBatch::kLargest>;

}  // namespace

DualPoint::DualPoint(const Point& point, Span correction)
    : point_(point),
      problem_(point.problem()),
      design_(point.design()),
      held_(design_.reserve_vectors(4, 11)),
      correction_(correction),
      shift_(design_.rows(), 0.0),
      alpha_(design_.rows()),
      curvature_(design_.rows()),
      row_scratch_(design_.rows()),
      columns_(design_.variables()),
      residual_(design_.variables()),
      step_(design_.variables()) {
  std::fill(correction.begin(), correction.end(), 0.0);
  measure_rows();
  find_heavy_row();
  measure_columns();
}

void DualPoint::find_heavy_row() {
  const auto largest = std::max_element(row_scratch_.begin(), row_scratch_.end());
  const auto is_near = [&](double size) { return kHeavyRounding * size >= *largest; };
  if (std::count_if(row_scratch_.begin(), row_scratch_.end(), is_near) == 1) {
    heavy_row_ = largest - row_scratch_.begin();
  }
}

// Row j's term is the Bregman divergence  phi(t) - phi(t + e) + alpha e.  By convexity it is at
// most (alpha - phi'(t)) e,  in which no values cancel, and for a parabola it is half of that.
void DualPoint::measure_rows() {
  const ConstSpan t = point_.margins();
  const ConstSpan slope = point_.slope();
  row_terms_ = design_.row_sums().scalars([&](Range rows) {
    Sums<1> sum{};
    Batch moved;
    for_batches(rows, [&](RowBatch batch) {
      const Index first = batch.first;
      for (Index k = 0; k < batch.size; ++k) moved[k] = t[first + k] + shift_[first + k];
      problem_.evaluate(batch, moved.data(), 0, &alpha_[first], &curvature_[first]);
      for (Index i = first; i < first + batch.size; ++i) {
        sum[0] += std::abs((alpha_[i] - slope[i]) * shift_[i]);
        row_scratch_[i] = std::abs(alpha_[i]) + curvature_[i] * std::abs(moved[i - first]);
      }
    });
    return sum;
  })[0];
  if (problem_.traits().quadratic) row_terms_ /= 2;
}

// row_scratch_ holds the size against which each alpha_j is rounded.
void DualPoint::measure_columns() {
  design_.sum_columns(std::span(columns_), [&](Index /*j*/, const auto& column) {
    CompensatedSum product;
    TypicalSize typical;
    double noise = 0;
    double light_noise = 0;
    double heavy_entry = 0;
    double curvature = 0;
    double total_curvature = 0;
    double other_curvature = 0;
    double largest_curvature = 0;
    double least = kInfinity;
    for (Index k = 0; k < column.size; ++k) {
      const Index row = column.rows[k];
      const double value = column.values[k];
      product.add_product(value, alpha_[row]);
      const double rounding = square(kEpsilon * value * row_scratch_[row]);
      noise += rounding;
      light_noise += row == heavy_row_ ? square(kEpsilon * value * alpha_[row]) : rounding;
      heavy_entry += row == heavy_row_ ? value : 0;
      curvature += curvature_[row] * value * value;
      total_curvature += curvature_[row];
      other_curvature += std::min(curvature_[row], largest_curvature);
      largest_curvature = std::max(curvature_[row], largest_curvature);
      least = value != 0 ? std::min(least, std::abs(value)) : least;
      typical.add(value);
    }
    const double typical_square = kBulkFactor * square(typical.value());
    const double bulk = std::min(curvature, typical_square * total_curvature);
    return ColumnSums{product.value(),
                      std::sqrt(noise),
                      std::sqrt(light_noise),
                      heavy_entry,
                      curvature,
                      bulk,
                      other_curvature > 0 ? std::min(bulk, typical_square * other_curvature) : bulk,
                      square(least) < kLeastCoveredEigenvalue * typical_square};
  });
  const ConstSpan w = point_.coefficients();
  design_.team().for_each(design_.variables(), [&](Index j) {
    const double l2 = problem_.penalty.at(j);
    residual_[j] = (columns_[j].product + l2 * w[j]) + l2 * correction_[j];
  });
  if (heavy_row_ >= 0) trim_heavy_slope();
}

// A heavy row's rounding would drown what the other rows leave in r. But it lies along the row x_h,
// and any dual point will do, so  alpha_h -= d  takes it out, for the d that minimises the scaled
// norm of  r - d x_h.  The row's term grows by at most  |d e_h| + d^2 / D_h.
void DualPoint::trim_heavy_slope() {
  const auto [along, norm] = design_.team().sum_shares(design_.variables(), [&](Range range) {
    Sums<2> own{};
    for (Index j = range.begin; j < range.end; ++j) {
      if (!leans_on_curvature(j) || columns_[j].others == 0) continue;
      own[0] += columns_[j].heavy_entry / columns_[j].others * residual_[j];
      own[1] += square(columns_[j].heavy_entry) / columns_[j].others;
    }
    return own;
  });
  const double curvature = curvature_[heavy_row_];
  if (!(norm > 0 && curvature > 0)) return;
  const double most = kHeavyRowDigits * kEpsilon * row_scratch_[heavy_row_];
  const double trim = std::clamp(along / norm, -most, most);
  design_.team().for_each(design_.variables(),
                          [&](Index j) { residual_[j] -= trim * columns_[j].heavy_entry; });
  row_terms_ += std::abs(trim * shift_[heavy_row_]) + square(trim) / curvature;
}

bool DualPoint::correct(Corrector& corrector, double negligible) {
  const double noise = design_.team().sum(design_.variables(), [&](Index j) {
    const double diagonal = columns_[j].curvature + problem_.penalty.at(j);
    return columns_[j].curvature > 0 ? square(columns_[j].light_noise) / diagonal : 0;
  });
  // Rows that have lost their curvature can inflate that sum; the true noise is never above this.
  const double most_noise =
      kResidualRounding * point_.scale() * static_cast<double>(design_.variables());
  if (!corrector.correct(residual_, negligible, std::min(noise, most_noise), step_)) return false;
  design_.multiply(step_, row_scratch_);
  add_scaled(design_.rows(), 1, row_scratch_.data(), shift_.data());
  add_scaled(design_.variables(), 1, step_.data(), correction_.data());
  measure_rows();
  measure_columns();
  return true;
}

// With r = 0 the penalised columns' terms come to  s' L s / 2.
double DualPoint::least_terms() const {
  return row_terms_ + problem_.penalty.value(correction_, design_.team());
}

bool DualPoint::holds_free_features(std::span<const Id> columns) const {
  const auto is_free = [&](Index j) { return j < design_.features() && problem_.is_free(j); };
  const double all =
      design_.team().sum(design_.features(), [&](Index j) { return is_free(j) ? 1.0 : 0.0; });
  return static_cast<double>(std::count_if(columns.begin(), columns.end(), is_free)) == all;
}

bool DualPoint::can_prove(ExactBlock& block) const {
  return holds_free_features({}) ||
         (holds_free_features(block.columns()) && block.least_eigenvalue() > 0);
}

double DualPoint::proven_gap(ExactBlock& block) const {
  double gap = kInfinity;
  if (holds_free_features({})) {
    const std::size_t size = design_.has_intercept() ? 1 : 0;
    const auto intercept = static_cast<Id>(design_.features());
    const double total = size > 0 ? columns_.back().curvature : 0;
    gap = gap_after({{&intercept, size},
                     {&total, size},
                     curvature_,
                     1,
                     total > 0 ? square(residual_.back()) / total : 0});
  }
  if (block.size() == 0 || !holds_free_features(block.columns()) || block.least_eigenvalue() == 0) {
    return gap;
  }
  std::vector<double> solved;
  for (const Id j : block.columns()) solved.push_back(residual_[j]);
  block.solve(solved);
  const double energy =
      sum_terms(block.size(), [&](Index c) { return solved[c] * residual_[block.columns()[c]]; });
  return std::fmin(gap, gap_after({block.columns(), block.diagonal(), point_.curvature(),
                                   block.least_eigenvalue(), std::abs(energy)}));
}

// The dual point  alpha + D X_S z,  z = -H_SS^-1 r_S,  leaves S no residual. It is never formed:
// with E^2 = r_S' H_SS^-1 r_S, and room for D and H_SS to be halved, |X_S z|_D is at most 1.5 E. So
// - the rows' terms grow by at most  1.5 E |e|_D + 4 E^2,
// - another column's product moves by at most  1.5 E sqrt(2 x' D x),  and
// - S's own terms become  (s + z)' L (s + z) / 2,  with  z' L z <= (1.5 E)^2.
double DualPoint::gap_after(const Absorber& absorber) const {
  constexpr double kReach = 1.5;
  std::vector<bool> absorbed(design_.variables());
  double noise = 0;
  for (std::size_t c = 0; c < absorber.columns.size(); ++c) {
    const Id j = absorber.columns[c];
    absorbed[j] = true;
    if (absorber.diagonal[c] > 0) {
      noise += square(columns_[j].noise) / absorber.diagonal[c];
    } else if (residual_[j] != 0) {
      return kInfinity;
    }
  }
  const double reach =
      kReach * (std::sqrt(absorber.energy) + std::sqrt(noise / absorber.least_eigenvalue));
  if (!problem_.traits().quadratic && reach > 0 && !keeps_curvature(absorber, reach))
    return kInfinity;

  const auto root_of_terms = [&](const auto& derivative) {
    return std::sqrt(problem_.penalty.sum(design_.team(), [&](Index j, ColumnPenalty own) {
      return own.l2 > 0 ? own.gap(derivative(j, own.l2)) : 0;
    }));
  };
  const double present = root_of_terms(
      [&](Index j, double l2) { return (absorbed[j] ? 0 : residual_[j]) - l2 * correction_[j]; });
  const double added = root_of_terms([&](Index j, double /*l2*/) {
    return absorbed[j] ? 0 : columns_[j].noise + reach * std::sqrt(2 * columns_[j].curvature);
  });
  const double shifted = std::sqrt(design_.row_sums().sum(
      [&](Index i) { return absorber.curvature[i] * shift_[i] * shift_[i]; }));
  return row_terms_ + reach * (shifted + 2 * reach) + square(present + added + reach);
}

// The move above needs rows that can make it: over the distance that it may take a margin, phi''
// must stay above D / 2. Each built-in phi'' has one peak, so the two ends decide. The other rows
// stay where they are, and H_SS must not lose half of its least eigenvalue with them. This is what
// refuses a proof where one far row supplies a column's curvature.
bool DualPoint::keeps_curvature(const Absorber& absorber, double reach) const {
  const ConstSpan t = point_.margins();
  const Span lost = row_scratch_;
  design_.team().for_shares(design_.rows(), [&](Range rows) {
    Batch moved;
    Batch slope;
    Batch curvature;
    for_batches(rows, [&](RowBatch batch) {
      const double* assumed = &absorber.curvature[batch.first];
      std::fill_n(&lost[batch.first], batch.size, 0.0);
      for (const double side : {-2 * reach, 2 * reach}) {
        for (Index k = 0; k < batch.size; ++k) {
          moved[k] = t[batch.first + k] + shift_[batch.first + k] +
                     (assumed[k] > 0 ? side / std::sqrt(assumed[k]) : 0);
        }
        problem_.evaluate(batch, moved.data(), 0, slope.data(), curvature.data());
        for (Index k = 0; k < batch.size; ++k) {
          if (!(curvature[k] >= assumed[k] / 2)) lost[batch.first + k] = assumed[k];
        }
      }
    });
  });
  Buffer<double> by_column(design_.variables());
  design_.sum_columns(std::span(by_column), [&](Index /*j*/, const auto& column) {
    return sum_terms(column.size,
                     [&](Index k) { return lost[column.rows[k]] * square(column.values[k]); });
  });
  const double trace = sum_terms(std::ssize(absorber.columns), [&](Index c) {
    return absorber.diagonal[c] > 0 ? by_column[absorber.columns[c]] / absorber.diagonal[c] : 0;
  });
  return trace <= absorber.least_eigenvalue / 2;
}

// A penalty too weak to bound a column's term is no better than none, and the column is then
// treated as free. Not so one with faint entries: a penalty gives them a meaning that the residual
// cannot see.
bool DualPoint::leans_on_curvature(Index j) const {
  const double l2 = problem_.penalty.at(j);
  return l2 == 0 || (l2 < kNoiseEigenvalue * columns_[j].bulk && !columns_[j].has_faint_entry);
}

// Such a column's residual could hide a gain of  r^2 / (2 lambda x'Dx)  along a direction with the
// scaled eigenvalue lambda. One far entry or heavy row must not shrink that, so x'Dx leaves them
// out.
double DualPoint::estimate() const {
  const Sums<2> sums = design_.team().sum_shares(design_.variables(), [&](Range range) {
    Sums<2> own{};
    auto& [terms, hidden] = own;
    for (Index j = range.begin; j < range.end; ++j) {
      const ColumnSums& column = columns_[j];
      const ColumnPenalty penalty = problem_.penalty.of(j);
      if (!leans_on_curvature(j)) {
        terms += penalty.gap(std::abs(residual_[j] - penalty.l2 * correction_[j]) + column.noise);
        continue;
      }
      const double excess = std::abs(residual_[j]) - kNoiseMultiple * column.light_noise;
      if (excess > 0)
        hidden += excess / std::max(column.others, penalty.l2 / kLeastCoveredEigenvalue) * excess;
      if (column.others > 0)
        terms += square(column.light_noise) / column.others / (2 * kNoiseEigenvalue);
      terms += penalty.value(correction_[j]);
    }
    return own;
  });
  const double hidden = std::max(sums[1] - kResidualRounding * point_.scale(), 0.0);
  return row_terms_ + sums[0] + hidden / (2 * kLeastCoveredEigenvalue) + unseen_rows();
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
