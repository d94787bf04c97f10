// How strong the proximal term is, for one output and for a panel of them.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "model/problem.hpp"

namespace aarbcd {

/// rho stays within this factor of its first value.
inline constexpr double kRhoRange = 1e6;

/// Without momentum a step still descends if it is less than twice too long. So the rows'
/// smoothness constants need count only a little over half of what they share within a block.
inline constexpr double kCountedShare = 0.6;

/// The diagonal M_j / rho of the proximal term: the column's squared norm, but less for very long
/// columns. Those are the nearly collinear ones, whose centre converges slowly, and a weaker term
/// on so few hardly shortens the rows' steps.
///
/// Among ranks the term also holds their copies together, so it is stronger. Short columns are
/// spared that: a few rows fit them whatever the copy says, and their centre would be slowest of
/// all.
inline double proximal_weight(const Design& design, Index j, double mean_length) {
  // Beyond this many times the mean length it falls as the root of the length, by up to the second.
  const double ordinary_length = design.is_shared() ? 12 : 4;
  constexpr double kLargestRelief = 4;
  // The factor among ranks, and the length at which a column has half of it.
  constexpr double kAmongRanks = 4;
  constexpr double kShortLength = 15;
  const auto length = static_cast<double>(design.length(j));
  const double excess = length / (ordinary_length * mean_length);
  const double weight = design.squared_norm(j) / std::clamp(std::sqrt(excess), 1.0, kLargestRelief);
  return design.is_shared() ? weight * kAmongRanks * length / (length + kShortLength) : weight;
}

/// The sigma of rank_copies.hpp, which keeps the ranks from all mending the same error. It is the
/// number of ranks that have the column; 85% of that already diverges on text.
inline double rank_damping(const Design& design, Index j) {
  return std::max(design.holders(j), 1);
}

/// The first rho, for rows of this mean weight and this mean singleton term s. The single-entry
/// columns take up part of a row's margin, which leaves the others the curvature  1 / (1 / phi'' +
/// s).
inline double first_rho(const Problem& problem, double weight, double singleton_term,
                        double columns_per_row) {
  // It is this share of a row's curvature. With fewer columns than the second for each row it is
  // lower, since a row's constant is then that much smaller.
  constexpr double kShare = 0.1;
  constexpr double kFullWidth = 0.4;
  constexpr double kHingeCurvature = 2;  // stands in for the hinge's: that of its square
  const double curvature =
      problem.traits().smooth ? problem.loss->smoothness({}, 0) : kHingeCurvature / problem.spread;
  return kShare * std::min(columns_per_row / kFullWidth, 1.0) /
         (1 / (weight * curvature) + singleton_term);
}

/// What the square of sum alpha adds to the gap. Making that sum 0 moves x_j.alpha by about the
/// excess times the column's mean, whose square is at most  |x_j|^2 length_j / rows^2.
inline double intercept_gap_weight(const Design& design, std::span<const Id> columns,
                                   const Penalty& penalty, const Team& team) {
  if (!design.has_intercept()) return 0;
  const double sum = team.sum(std::ssize(columns), [&](Index i) {
    const Id j = columns[i];
    const auto length = static_cast<double>(design.length(j));
    return penalty.at(j) > 0 ? design.squared_norm(j) * length / (2 * penalty.at(j)) : 0;
  });
  return sum / square(static_cast<double>(design.all_rows()));
}

}  // namespace aarbcd
