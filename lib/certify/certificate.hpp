// The evidence for verdict.hpp at one output's Point. It reads the coefficients and the data, and
// trusts no solver.

#pragma once

#include "certify/active_subproblem.hpp"
#include "certify/verdict.hpp"
#include "linear/exact/exact_block.hpp"

namespace aarbcd {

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
/// sum. A nonsmooth penalty needs an ActiveSubproblem, on which the corrector then works.
Verdict check_with_correction(const Point& point, double tol, Corrector& corrector, Span correction,
                              const ActiveSubproblem* subproblem = nullptr);

}  // namespace aarbcd
