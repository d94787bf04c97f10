#include "certificate/certificate.hpp"

#include <algorithm>
#include <cmath>

#include "certificate/dual_point.hpp"

namespace aarbcd {
namespace {

// A bound is a sum of rounded terms itself.
constexpr double kBoundRounding = 8 * kEpsilon;
// A sum of slopes this small beside their norm is rounding: any row's slope could absorb it.
constexpr double kSettledIntercept = 1e-9;
// The last digits excuse an error only while the margins keep seven: coefficients that have run far
// along a nearly flat direction are not as near as doubles can hold them.
constexpr double kLargestExcuse = 1e-14;
// Corrections go on while they shrink the estimate by this factor, bar two that may not.
constexpr double kUsefulShrinkage = 4;
constexpr int kIdleCorrections = 2;
// The share of the allowed error that a correction may leave.
constexpr double kNegligibleShare = 0.05;

double rounding_allowance(const Point& point) {
  return kBoundRounding * point.scale() + point.noise().second_order;
}

/// min f >= 0 where no loss is negative.
double bound_by_value(const Point& point) {
  if (!point.problem().traits().nonnegative) return kInfinity;
  const Noise noise = point.noise();
  return point.value() * (1 + kBoundRounding) + noise.first_order + noise.second_order;
}

/// The error that rounding the coefficients to doubles may cause:  sum_i H_ii (eps w_i)^2 / 2.
double last_digit_error(const Point& point, const DualPoint& dual) {
  const Design& design = point.design();
  const ConstSpan w = point.coefficients();
  const double error = design.team().sum(design.variables(), [&](Index j) {
    return (dual.column(j).curvature + point.problem().penalty.at(j)) * square(kEpsilon * w[j]) / 2;
  });
  const double fitted = design.row_sums().sum([&](Index i) {
    const double margin = point.margins()[i] + point.problem().origin(i);
    return point.curvature()[i] * margin * margin;
  });
  return std::min(error, kLargestExcuse * fitted) + 4 * point.noise().second_order;
}

Verdict verdict_from(const Point& point, double proven, double estimate, double allowed) {
  const double by_value = bound_by_value(point);
  proven = std::min(proven, by_value);
  const bool has_gap =
      proven <= allowed || (estimate > allowed && !point.problem().has_free_features());
  const double error = has_gap ? proven : std::min(proven, estimate);
  // Callers subtract the bound from the reported objective, so it covers that number's last digits.
  // The verdict need not: a wild row makes them coarse, but leaves the coefficients as good.
  const double reported = error + kBoundRounding * std::max(point.value() - point.scale(), 0.0);
  return {.converged = error <= allowed, .gap = has_gap ? reported : kNoGap, .estimate = reported};
}

}  // namespace

Verdict check_by_value(const Point& point) {
  return verdict_from(point, kInfinity, kInfinity, -1);
}

Verdict verdict_on_gap(const Point& point, double gap, double tol) {
  if (std::isnan(gap) || point.problem().has_free_features()) gap = kInfinity;
  return verdict_from(point, gap + rounding_allowance(point), kInfinity, tol * point.scale());
}

// The roots are taken apart where they can be, since the quotient may overflow.
double penalised_norm(const Problem& problem) {
  const Design& design = *problem.matrix;
  const Penalty& penalty = problem.penalty;
  if (penalty.factors.empty() && penalty.l2 > 0) {
    return std::sqrt(design.total_squared_norm()) / std::sqrt(2 * penalty.l2);
  }
  return std::sqrt(penalty.sum(design.team(), [&](Index j, ColumnPenalty own) {
    return own.l2 > 0 ? design.squared_norm(j) / (2 * own.l2) : 0;
  }));
}

// At alpha = phi'(t) the rows' terms are 0, and column i's is psi_i*(g_i) = g_i^2 / (2 l2_i) for
// the gradient g. The intercept asks for sum_j alpha_j = 0, which settling achieves but for
// rounding; what is left, g_c, is shared out by curvature:  alpha -= D g_c / sum D.  That, and the
// rounding of the products, moves g by at most |X|_F times its own norm.
Verdict check_at_slopes(const Point& point, double tol) {
  const Design& design = point.design();
  const Penalty& penalty = point.problem().penalty;
  const ConstSpan gradient = point.gradient();
  const double terms = penalty.sum(design.team(), [&](Index j, ColumnPenalty own) {
    return own.l2 > 0 ? own.gap(gradient[j]) : 0;
  });

  double moved = static_cast<double>(design.rows()) * kEpsilon * point.slope_norm();
  double gap = 0;
  if (design.has_intercept() && gradient.back() != 0) {
    const double left = std::abs(gradient.back());
    const double shift = left / point.total_curvature();
    const bool feasible =
        point.problem().traits().quadratic || left <= kSettledIntercept * point.slope_norm();
    moved += shift * point.curvature_norm();
    gap += feasible ? shift * left : kInfinity;
  }
  gap += square(std::sqrt(terms) + penalised_norm(point.problem()) * moved);
  Verdict verdict = verdict_on_gap(point, gap, tol);
  verdict.penalised_terms = terms;
  return verdict;
}

Verdict check_with_correction(const Point& point, double tol, Corrector& corrector,
                              Span correction) {
  DualPoint dual(point, correction);
  const double allowed = tol * point.scale() + last_digit_error(point, dual);
  const double rounding = rounding_allowance(point);
  double proven = std::fmin(check_at_slopes(point, tol).gap, bound_by_value(point));
  double estimate = kInfinity;
  if (proven <= allowed) return verdict_from(point, proven, estimate, allowed);

  ExactBlock& block = corrector.exact_block();
  const bool provable = dual.can_prove(block);
  double last = kInfinity;
  for (int idle = 0; idle <= kIdleCorrections;) {
    const double next = dual.estimate() + rounding;
    idle += next < last / kUsefulShrinkage ? 0 : 1;
    last = std::fmin(last, next);
    estimate = std::fmin(estimate, next);
    proven = std::fmin(proven, dual.proven_gap(block) + rounding);
    const bool too_far = !(dual.least_terms() <= allowed);
    if (proven <= allowed || (estimate <= allowed && !provable) || too_far) break;
    if (!dual.correct(corrector, kNegligibleShare * allowed)) break;
  }
  // A tolerance below what rounding leaves unresolved is met as far as doubles can tell.
  estimate = std::max(estimate, std::min(estimate + dual.unresolved(), allowed));
  return verdict_from(point, proven, estimate, allowed);
}

}  // namespace aarbcd
