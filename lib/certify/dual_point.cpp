#include "certify/dual_point.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "support/typical_size.hpp"

namespace aarbcd {
namespace {

// A column's bulk is its curvature without outliers: at most this many times what entries of its
// typical (geometric mean) size would give. Ordinary columns stay below that cap.
constexpr double kBulkFactor = 16;
// A row that a logistic or Poisson loss has flattened has as little to gain as it has curvature. So
// a column counts as having a row with at least this share of the mean loss for its curvature.
constexpr double kFlatRowShare = 1e-5;
// A row is heavy if its slope's rounding is this many times that of any other.
constexpr double kHeavyRounding = 30;
// Rounding a margin leaves its slope a few last digits from where a correction wants it.
constexpr double kHeavyRowDigits = 16;

/// What some rows give a column's sums.
struct ColumnTally {
  CompensatedSum product;
  TypicalSize typical;
  double noise = 0;
  double light_noise = 0;
  double heavy_entry = 0;
  double curvature = 0;
  double other_curvature = 0;  // of the rows, but for the largest
  double largest_curvature = 0;
  double least = kInfinity;

  void add_curvature(double largest) {
    other_curvature += std::min(largest, largest_curvature);
    largest_curvature = std::max(largest, largest_curvature);
  }

  void add(const ColumnTally& other) {
    product.add(other.product);
    typical.add(other.typical);
    noise += other.noise;
    light_noise += other.light_noise;
    heavy_entry += other.heavy_entry;
    curvature += other.curvature;
    other_curvature += other.other_curvature;
    add_curvature(other.largest_curvature);
    least = std::min(least, other.least);
  }

  [[nodiscard]] DualPoint::ColumnSums sums(double usual_curvature, double flat_row) const {
    const double typical_square = kBulkFactor * square(typical.value());
    const double bulk = std::min(curvature, typical_square * (other_curvature + largest_curvature));
    const double others =
        other_curvature > 0 ? std::min(bulk, typical_square * other_curvature) : bulk;
    return {product.value(),
            std::sqrt(noise),
            std::sqrt(light_noise),
            heavy_entry,
            curvature,
            bulk,
            std::max(others, typical_square * flat_row),
            std::min(bulk, typical_square * usual_curvature),
            square(least) < kLeastCoveredEigenvalue * typical_square};
  }
};

}  // namespace

DualPoint::DualPoint(const Point& point, const ActiveSubproblem* subproblem, Span correction)
    : point_(point),
      problem_(subproblem != nullptr ? subproblem->problem() : point.problem()),
      design_(*problem_.matrix),
      coefficients_(subproblem != nullptr ? subproblem->coefficients() : point.coefficients()),
      subgradients_(subproblem != nullptr ? subproblem->subgradients() : ConstSpan()),
      held_(design_.reserve_vectors(4, 22)),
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
  TypicalSize usual;
  for (const double each : curvature_) usual.add(each);
  design_.row_sums().finish(std::span(&usual, 1));
  usual_curvature_ = usual.value();
  measure_columns();
}

void DualPoint::find_heavy_row() {
  const auto local = std::max_element(row_scratch_.begin(), row_scratch_.end());
  const double largest = design_.ranks().maximum(*local);
  has_heavy_row_ = design_.row_sums().count(
                       [&](Index i) { return kHeavyRounding * row_scratch_[i] >= largest; }) == 1;
  if (has_heavy_row_ && *local == largest) heavy_row_ = local - row_scratch_.begin();
}

// Row j's term is the Bregman divergence  phi(t) - phi(t + e) + alpha e.  By convexity it is at
// most (alpha - phi'(t)) e,  in which no values cancel, and for a parabola it is half of that.
void DualPoint::measure_rows() {
  const ConstSpan t = point_.margins();
  const ConstSpan slope = point_.slope();
  row_terms_ = design_.row_sums().scalars([&](Range rows) {
    Sums<1> sum{};
    RowValues moved;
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
  std::vector<ColumnTally> tallies(design_.variables());
  design_.sum_columns(std::span(tallies), [&](Index j, const auto& column) {
    ColumnTally local;
    const double residue = design_.residue(j);
    for (Index k = 0; k < column.size; ++k) {
      const Index row = column.rows[k];
      const double value = column.values[k];
      local.product.add_product(value, alpha_[row]);
      const double rounding = square(kEpsilon * value * row_scratch_[row]);
      local.noise += rounding;
      local.light_noise += row == heavy_row_ ? square(kEpsilon * value * alpha_[row]) : rounding;
      local.heavy_entry += row == heavy_row_ ? value : 0;
      local.curvature += curvature_[row] * value * value;
      local.add_curvature(curvature_[row]);
      local.least = value != 0 ? std::min(local.least, std::abs(value)) : local.least;
      local.typical.add(value, residue);
    }
    return local;
  });
  const double mean_loss = point_.scale() / static_cast<double>(design_.all_rows());
  const double flat_row = problem_.traits().may_recede ? kFlatRowShare * mean_loss : 0;
  design_.team().for_each(design_.variables(), [&](Index j) {
    columns_[j] = tallies[j].sums(usual_curvature_, flat_row);
    const double l2 = problem_.penalty.at(j);
    const double subgradient = subgradients_.empty() ? 0 : subgradients_[j];
    residual_[j] =
        (columns_[j].product + subgradient + l2 * coefficients_[j]) + l2 * correction_[j];
    columns_[j].noise += kEpsilon * std::abs(subgradient);
    columns_[j].light_noise += kEpsilon * std::abs(subgradient);
  });
  if (has_heavy_row_) trim_heavy_slope();
}

// A heavy row's rounding would drown what the other rows leave in r. But it lies along the row x_h,
// and any dual point will do, so  alpha_h -= d  takes it out, for the d that minimises the scaled
// norm of  r - d x_h.  The row's term grows by at most  |d e_h| + d^2 / D_h.
void DualPoint::trim_heavy_slope() {
  const auto [along, norm] = design_.team().sum_shares(design_.variables(), [&](Range range) {
    Sums<2> local{};
    for (Index j = range.begin; j < range.end; ++j) {
      if (!leans_on_curvature(j) || columns_[j].others == 0) continue;
      local[0] += columns_[j].heavy_entry / columns_[j].others * residual_[j];
      local[1] += square(columns_[j].heavy_entry) / columns_[j].others;
    }
    return local;
  });
  Sums<3> row{};
  if (heavy_row_ >= 0) row = {curvature_[heavy_row_], row_scratch_[heavy_row_], shift_[heavy_row_]};
  design_.row_sums().finish(Span(row));
  const auto [curvature, size, shift] = row;
  if (!(norm > 0 && curvature > 0)) return;
  const double most = kHeavyRowDigits * kEpsilon * size;
  const double trim = std::clamp(along / norm, -most, most);
  design_.team().for_each(design_.variables(),
                          [&](Index j) { residual_[j] -= trim * columns_[j].heavy_entry; });
  row_terms_ += std::abs(trim * shift) + square(trim) / curvature;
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

double DualPoint::last_digit_error() const {
  return design_.team().sum(design_.variables(), [&](Index j) {
    return (columns_[j].curvature + problem_.penalty.at(j)) * square(kEpsilon * coefficients_[j]) /
           2;
  });
}

ConstSpan DualPoint::largest_curvature() const {
  design_.team().for_each(design_.rows(), [&](Index i) {
    row_scratch_[i] = std::max(curvature_[i], point_.curvature()[i]);
  });
  return row_scratch_;
}

// With r = 0 the penalised columns' terms come to  s' L s / 2.
double DualPoint::least_terms() const {
  return row_terms_ + problem_.penalty.value(correction_, design_.team());
}

}  // namespace aarbcd
