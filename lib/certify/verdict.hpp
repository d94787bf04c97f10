// The stopping rule, which every solver shares. Each data layout supplies sums over the returned
// coefficients and the original data, and this file judges them.
//
// By weak duality, any dual point alpha (one number for each row) bounds the error by a sum of
// Fenchel-Young terms, each of which is at least 0:
//
//   f(w) - min f  <=  sum_j [phi_j(t_j) + phi_j*(alpha_j) - alpha_j t_j]
//                   + sum_i [psi_i(w_i) + psi_i*(-x_i.alpha) + w_i x_i.alpha].
//
// An unpenalised column's term is infinite unless x_i.alpha = 0. Where that cannot be arranged
// there is no gap, and the error is estimated by flat_direction_gain.

#pragma once

#include <algorithm>
#include <cmath>

#include "linear/conditioning.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// A bound is itself a sum of rounded terms, with about this relative error.
inline constexpr double kBoundRounding = 8 * kEpsilon;

/// A gradient whose squared, column-scaled norm is this share of the objective is rounding error.
inline constexpr double kResidualRounding = 64 * kEpsilon * kEpsilon;

/// An inner solver's tolerance is `tol` times a forcing term. That starts just below 1, because the
/// solver's measure of the gap is not the certificate's, and is divided by the second constant
/// whenever the solver stops at a point that the certificate rejects.
inline constexpr double kFirstForcingTerm = 0.9;
inline constexpr double kForcingTermFall = 4;

/// The Fenchel-Young terms under an l2 penalty.
struct GapSums {
  double rows;
  double columns;       ///< sum_i (x_i.alpha + l2_i w_i)^2 / (2 l2_i)
  double column_error;  ///< how far rounding, or a last move of alpha, may change the root of that

  [[nodiscard]] double gap() const { return rows + square(std::sqrt(columns) + column_error); }
};

/// One column's term in the error estimate. If the Hessian has no scaled eigenvalue below
/// `eigenvalue`, a gradient g can hide a gain of at most  g^2 / (2 max(l2, eigenvalue curvature)).
/// The part of g that is within `noise` is rounding error, which no further step could remove.
inline double flat_direction_gain(double gradient, double noise, double l2, double curvature,
                                  double eigenvalue = kLeastCoveredEigenvalue) {
  const double excess = std::abs(gradient) - noise;
  return excess <= 0 ? 0 : excess / (2 * std::max(l2, eigenvalue * curvature)) * excess;
}

/// What is known of a point's error.
struct Evidence {
  double allowed;               ///< the error that the tolerance allows
  double proven = kInfinity;    ///< the least proven bound
  bool is_provable = false;     ///< whether a gap is reported even if it is too large
  double estimate = kInfinity;  ///< for where there is no proof
  double unresolved = 0;        ///< what the noise that the estimate passes over could add to it
  double value_rounding = 0;    ///< the error of the reported objective, beyond the bound's own
};

struct Verdict {
  bool converged = false;
  double gap = kNoGap;          ///< a proven bound on the error, if there is one
  double estimate = kInfinity;  ///< the gap, or else an estimate that errs on the high side
  /// The penalised columns' terms alone, with the rows' slopes as the dual point.
  double penalised_terms = kInfinity;
};

/// A tolerance below what rounding leaves unresolved counts as met, as far as doubles can tell.
/// Callers subtract the bound from the reported objective, so it also covers that number's last
/// digits. The decision need not: one wild row makes them coarse, but leaves the fit as good.
inline Verdict judge(const Evidence& found) {
  const double estimate =
      std::max(found.estimate, std::min(found.estimate + found.unresolved, found.allowed));
  const bool has_gap =
      found.proven <= found.allowed || (estimate > found.allowed && found.is_provable);
  const double error = has_gap ? found.proven : std::min(found.proven, estimate);
  const double reported = error + found.value_rounding;
  return {.converged = error <= found.allowed,
          .gap = has_gap ? reported : kNoGap,
          .estimate = reported};
}

}  // namespace aarbcd
