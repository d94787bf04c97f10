// The proven gap at a DualPoint.
#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "certify/dual_point.hpp"

namespace aarbcd {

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

DualPoint::Proof DualPoint::prove_with_intercept() const {
  const std::size_t size = design_.has_intercept() ? 1 : 0;
  const auto intercept = static_cast<Id>(design_.features());
  const double total = size > 0 ? columns_.back().curvature : 0;
  return gap_after({{&intercept, size},
                    {&total, size},
                    curvature_,
                    1,
                    total > 0 ? square(residual_.back()) / total : 0});
}

DualPoint::Proof DualPoint::prove(ExactBlock& block) const {
  const Proof proof = holds_free_features({}) ? prove_with_intercept() : Proof{kInfinity};
  if (block.size() == 0 || !holds_free_features(block.columns()) || block.least_eigenvalue() == 0) {
    return proof;
  }
  std::vector<double> solved;
  for (const Id j : block.columns()) solved.push_back(residual_[j]);
  block.solve(solved);
  const double energy =
      sum_terms(block.size(), [&](Index c) { return solved[c] * residual_[block.columns()[c]]; });
  const Proof other = gap_after({block.columns(), block.diagonal(), point_.curvature(),
                                 block.least_eigenvalue(), std::abs(energy)});
  return other.gap < proof.gap || std::isnan(proof.gap) ? other : proof;
}

// The dual point  alpha + D X_S z,  z = -H_SS^-1 r_S,  leaves S no residual. It is never formed:
// with E^2 = r_S' H_SS^-1 r_S, and room for D and H_SS to be halved, |X_S z|_D is at most 1.5 E. So
// - the rows' terms grow by at most  1.5 E |e|_D + 4 E^2,
// - another column's product moves by at most  1.5 E sqrt(2 x' D x),  and
// - S's own terms become  (s + z)' L (s + z) / 2,  with  z' L z <= (1.5 E)^2.
DualPoint::Proof DualPoint::gap_after(const CorrectedBlock& corrected) const {
  constexpr double kReach = 1.5;
  std::vector<bool> absorbed(design_.variables());
  double noise = 0;
  for (std::size_t c = 0; c < corrected.columns.size(); ++c) {
    const Id j = corrected.columns[c];
    absorbed[j] = true;
    if (corrected.diagonal[c] > 0) {
      noise += square(columns_[j].noise) / corrected.diagonal[c];
    } else if (residual_[j] != 0) {
      return {kInfinity};
    }
  }
  const double reach =
      kReach * (std::sqrt(corrected.energy) + std::sqrt(noise / corrected.least_eigenvalue));
  const double extent =
      problem_.traits().quadratic || !(reach > 0) ? 2 * reach : extent_of_move(corrected, reach);
  if (std::isinf(extent)) return {kInfinity};

  const auto root_of_terms = [&](const auto& derivative) {
    return std::sqrt(problem_.penalty.sum(design_.team(), [&](Index j, ColumnPenalty psi) {
      return psi.l2 > 0 ? psi.gap(derivative(j, psi.l2)) : 0;
    }));
  };
  const double present = root_of_terms(
      [&](Index j, double l2) { return (absorbed[j] ? 0 : residual_[j]) - l2 * correction_[j]; });
  const double added = root_of_terms([&](Index j, double /*l2*/) {
    return absorbed[j] ? 0 : columns_[j].noise + reach * std::sqrt(2 * columns_[j].curvature);
  });
  const double shifted = std::sqrt(design_.row_sums().sum(
      [&](Index i) { return corrected.curvature[i] * shift_[i] * shift_[i]; }));
  const double rows = row_terms_ + reach * (shifted + extent);
  return {rows + square(present + added + reach), reach, rows};
}

// The move above changes a row's slope by at most  reach sqrt(D),  which the loss must attain
// within a distance h = 2 reach / sqrt(D) of the margin. It does if its mean curvature on each side
// is at least D / 2. Where phi'' is unimodal its values at the two ends show that, and the margins
// move by at most 2 reach in the D norm. For any other loss the secants show it, and each margin
// may move by its whole h.
//
// Rows that fail stay where they are, and H_SS must not lose half of its least eigenvalue with
// them. This refuses a proof in which one far row supplies a column's curvature. Returns the bound
// on the margins' move, or infinity.
double DualPoint::extent_of_move(const CorrectedBlock& corrected, double reach) const {
  constexpr double kShortestSecant = 1e-9;  // of the margin; rounding would drown a shorter one
  const bool is_unimodal = problem_.traits().unimodal_curvature;
  const Span lost = row_scratch_;
  const auto margin = [&](Index i) { return point_.margins()[i] + shift_[i]; };
  const auto distance = [&](Index i) {
    const double least = is_unimodal ? 0 : kShortestSecant * (1 + std::abs(margin(i)));
    return corrected.curvature[i] > 0
               ? std::max(2 * reach / std::sqrt(corrected.curvature[i]), least)
               : 0;
  };
  design_.team().for_shares(design_.rows(), [&](Range rows) {
    RowValues moved;
    RowValues slope;
    RowValues curvature;
    for_batches(rows, [&](RowBatch batch) {
      std::fill_n(&lost[batch.first], batch.size, 0.0);
      for (const double side : {-1.0, 1.0}) {
        for (Index k = 0; k < batch.size; ++k)
          moved[k] = margin(batch[k]) + side * distance(batch[k]);
        problem_.evaluate(batch, moved.data(), 0, slope.data(), curvature.data());
        for (Index k = 0, i = batch.first; k < batch.size; ++k, ++i) {
          const double mean =
              is_unimodal ? curvature[k] : (slope[k] - alpha_[i]) / (moved[k] - margin(i));
          if (!(mean >= corrected.curvature[i] / 2)) lost[i] = corrected.curvature[i];
        }
      }
    });
  });
  Buffer<double> by_column(design_.variables());
  design_.sum_columns(std::span(by_column), [&](Index /*j*/, const auto& column) {
    return sum_terms(column.size,
                     [&](Index k) { return lost[column.rows[k]] * square(column.values[k]); });
  });
  const double trace = sum_terms(std::ssize(corrected.columns), [&](Index c) {
    return corrected.diagonal[c] > 0 ? by_column[corrected.columns[c]] / corrected.diagonal[c] : 0;
  });
  if (!(trace <= corrected.least_eigenvalue / 2)) return kInfinity;
  if (is_unimodal) return 2 * reach;
  return std::sqrt(design_.row_sums().sum(
      [&](Index i) { return corrected.curvature[i] * square(distance(i)); }));
}

}  // namespace aarbcd
