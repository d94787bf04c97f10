// The stopping rule. It looks at the coefficients and the data, and trusts no solver.
//
// Any dual point alpha, one number a row, bounds the error by a sum of Fenchel-Young terms:
//
//   f(w) - min f  <=  sum_j [phi_j(t_j) + phi_j*(alpha_j) - alpha_j t_j]
//                   + sum_i [psi_i(w_i) + psi_i*(-x_i.alpha) + w_i x_i.alpha].
//
// Each term is at least 0. A free column's is infinite unless x_i.alpha = 0.
#pragma once

#include "certify/active_subproblem.hpp"
#include "linear/exact/exact_block.hpp"

namespace aarbcd {

/// Without a proof, the estimate covers every direction whose eigenvalue, with the columns scaled
/// to length 1, is at least this. Coefficients along a flatter one would cancel to five digits or
/// fewer.
inline constexpr double kLeastCoveredEigenvalue = 1e-22;

/// A bound is a sum of rounded terms itself.
inline constexpr double kBoundRounding = 8 * kEpsilon;

// A solver aims a little below `tol`, since its own measure of the gap is not the certificate's,
// and lower by this factor whenever that let it stop too early.
inline constexpr double kFirstForcingTerm = 0.9;
inline constexpr double kForcingTermFall = 4;

struct Verdict {
  bool converged = false;
  double gap = kNoGap;          ///< a proven bound on the error, if there is one
  double estimate = kInfinity;  ///< the gap, or else an estimate that errs on the high side
  /// The penalised columns' terms alone, with the rows' slopes as the dual point.
  double penalised_terms = kInfinity;
};

/// Takes the rows' slopes as the dual point, which costs no pass. The point must be settled.
Verdict check_at_slopes(const Point& point, double tol);
/// What can be said without a gradient: an objective that is never negative bounds its own error.
Verdict check_by_value(const Point& point);

/// The verdict on a sum of terms, to which it adds their rounding.
Verdict verdict_on_gap(const Point& point, double gap, double tol);
/// sqrt(sum_i |x_i|^2 / (2 l2_i)): moving alpha by a norm of 1 adds at most this to the root of the
/// penalised columns' terms.
double penalised_norm(const Problem& problem, const Team& team);
inline double penalised_norm(const Problem& problem) {
  return penalised_norm(problem, problem.matrix->team());
}

/// Lends the certificate a way to improve its dual point. A wrong step can cost the verdict, but
/// cannot make it untrue.
class Corrector {
 public:
  virtual ~Corrector() = default;

  /// An exact block that is factored at the point's curvature, or below it.
  virtual ExactBlock& exact_block() = 0;
  /// Writes about -H^-1 residual, for the Hessian H at the point. It may stop once what is left
  /// would add less than `negligible` to the bound, or has a squared, column-scaled size of
  /// `noise`. Returns false if the run must stop instead.
  virtual bool correct(ConstSpan residual, double negligible, double noise, Span step) = 0;
};

/// Corrects the dual point by Newton steps, which serves free columns and columns of any scale. It
/// costs some passes. The point must be settled and refreshed; `correction` receives the steps'
/// sum. A penalty with kinks needs a face, on which the corrector then works.
Verdict check_with_correction(const Point& point, double tol, Corrector& corrector, Span correction,
                              const ActiveSubproblem* subproblem = nullptr);

}  // namespace aarbcd
