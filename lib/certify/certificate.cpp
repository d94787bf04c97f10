#include "certify/certificate.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "certify/dual_point.hpp"
#include "certify/nonsmooth_gap.hpp"
#include "certify/stall_rule.hpp"

namespace aarbcd {
namespace {

// The intercept's optimality condition  sum alpha = 0  counts as met within this share of the
// slopes' norm. So small a change keeps every alpha within its domain.
constexpr double kSettledIntercept = 1e-9;
// An error that comes from rounding the coefficients to doubles is accepted, but only up to this
// share of the squared margins. Beyond it the coefficients have diverged along a nearly flat
// direction, and better ones exist.
constexpr double kLargestExcuse = 1e-14;
// Corrections end after three in a row that do not shrink the estimate fourfold.
constexpr StallRule::Settings kCorrectionStall{.patience = 3, .least_fall = 4};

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

/// The error that rounding the coefficients and the margins to doubles may cause.
/// Rows that have just left a dead zone may have no curvature at the optimum, so such a loss gets
/// no allowance for its coefficients.
double last_digit_error(const Point& point, const DualPoint& dual) {
  const double of_margins = 4 * point.noise().second_order;
  if (point.problem().loss->dead_zone() > 0) return of_margins;
  const Design& design = point.design();
  const double fitted = design.row_sums().sum([&](Index i) {
    const double margin = point.decision(i);
    return point.curvature()[i] * margin * margin;
  });
  return std::min(dual.last_digit_error(), kLargestExcuse * fitted) + of_margins;
}

Verdict verdict_from(const Point& point, double proven, double allowed, double estimate = kInfinity,
                     double unresolved = 0) {
  return judge({.allowed = allowed,
                .proven = std::min(proven, bound_by_value(point)),
                .is_provable = !point.problem().has_free_features(),
                .estimate = estimate,
                .unresolved = unresolved,
                .value_rounding = kBoundRounding * std::max(point.value() - point.scale(), 0.0)});
}

/// How far alpha is from the rows' slopes, as a norm, and what that adds to the rows' terms.
struct Settling {
  double moved;
  double row_terms = 0;
};

// Dual feasibility with an intercept needs  sum_j alpha_j = 0.  Minimising over the intercept
// achieves that but for a rounding error g_c, which is shared out by curvature:  alpha -= D g_c /
// sum D.  The rounding error of X'alpha is counted as a further move of alpha.
Settling settling_of(const Point& point) {
  const Design& design = point.design();
  Settling settling{static_cast<double>(design.all_rows()) * kEpsilon * point.slope_norm()};
  if (!design.has_intercept() || point.gradient().back() == 0) return settling;
  const double left = std::abs(point.gradient().back());
  const double shift = left / point.total_curvature();
  const bool feasible =
      point.problem().traits().quadratic || left <= kSettledIntercept * point.slope_norm();
  settling.moved += shift * point.curvature_norm();
  settling.row_terms = feasible ? shift * left : kInfinity;
  return settling;
}

// The gap under an l1 or bounds. Scaling alpha and making it sum to 0 are two moves, whose roots of
// the rows' terms add up by the triangle inequality.
Verdict check_nonsmooth_at_slopes(const Point& point, double tol) {
  const Design& design = point.design();
  const Penalty& penalty = point.problem().penalty;
  const Settling settling = settling_of(point);
  const auto distance = [&](Index j) { return settling.moved + point.screen().distance(j); };
  const auto range_of = [&](Index j) -> ColumnRange {
    const ColumnPenalty psi = penalty.of(j);
    const double w = point.coefficients()[j];
    const double product = point.gradient()[j] - psi.l2 * w;
    const double radius =
        std::sqrt(design.squared_norm(j)) * distance(j) + 2 * kEpsilon * psi.l2 * std::abs(w);
    return {psi, w, {product - radius, product + radius}};
  };
  std::vector<ColumnRange> ranges;
  bool has_open_terms = false;
  const auto may_have_term = [&](Index j) {
    return !penalty.is_grouped(j) &&
           !Screen::is_far_from_moving(point.problem(), j, point.coefficients()[j],
                                       point.gradient()[j], distance(j)) &&
           !range_of(j).is_inactive();
  };
  for (const Id j : design.team().select<Id>(design.features(), may_have_term)) {
    const ColumnRange range = range_of(j);
    const bool is_open =
        point.problem().is_free(j) && (range.penalty.term(range.w, range.product.low) > 0 ||
                                       range.penalty.term(range.w, range.product.high) > 0);
    has_open_terms = has_open_terms || is_open;
    if (!is_open) ranges.push_back(range);
  }
  std::vector<double> products(penalty.has_groups() ? design.features() : 0);
  std::vector<double> radii(products.size());
  design.team().for_each(std::ssize(products), [&](Index j) {
    const Interval product = range_of(j).product;
    products[j] = (product.low + product.high) / 2;
    radii[j] = (product.high - product.low) / 2 + 2 * kEpsilon * std::abs(products[j]);
  });
  const GroupTerms groups(point.problem(), {point.coefficients().data()}, {products.data()}, radii);
  const double terms =
      nonsmooth_gap(ranges, groups, [&](double lost) { return shrunk_row_terms(point, lost); });
  const double gap = square(std::sqrt(terms) + std::sqrt(settling.row_terms));
  Verdict verdict = verdict_from(
      point, has_open_terms || std::isnan(gap) ? kInfinity : gap + rounding_allowance(point),
      tol * point.scale());
  verdict.penalised_terms = terms;
  return verdict;
}

}  // namespace

Verdict check_by_value(const Point& point) {
  return verdict_from(point, kInfinity, -1);
}

Verdict verdict_on_gap(const Point& point, double gap, double tol) {
  if (std::isnan(gap) || point.problem().has_free_features()) gap = kInfinity;
  return verdict_from(point, gap + rounding_allowance(point), tol * point.scale());
}

// The roots are taken apart where they can be, since the quotient may overflow.
double penalised_norm(const Problem& problem, const Team& team) {
  const Design& design = *problem.matrix;
  const Penalty& penalty = problem.penalty;
  if (penalty.factors.empty() && penalty.l2 > 0) {
    return std::sqrt(design.total_squared_norm()) / std::sqrt(2 * penalty.l2);
  }
  return std::sqrt(penalty.sum(team, [&](Index j, ColumnPenalty psi) {
    return psi.l2 > 0 ? design.squared_norm(j) / (2 * psi.l2) : 0;
  }));
}

// At alpha = phi'(t) the rows' terms are 0, and column i's is psi_i*(g_i) = g_i^2 / (2 l2_i) for
// the gradient g. Settling moves g by at most |X|_F times its own norm.
Verdict check_at_slopes(const Point& point, double tol) {
  if (point.problem().penalty.is_nonsmooth()) return check_nonsmooth_at_slopes(point, tol);
  const Design& design = point.design();
  const Penalty& penalty = point.problem().penalty;
  const ConstSpan gradient = point.gradient();
  const double terms = penalty.sum(design.team(), [&](Index j, ColumnPenalty psi) {
    return psi.l2 > 0 ? psi.gap(gradient[j]) : 0;
  });

  const Settling settling = settling_of(point);
  const GapSums sums{settling.row_terms, terms, penalised_norm(point.problem()) * settling.moved};
  Verdict verdict = verdict_on_gap(point, sums.gap(), tol);
  verdict.penalised_terms = terms;
  return verdict;
}

Verdict check_with_correction(const Point& point, double tol, Corrector& corrector, Span correction,
                              const ActiveSubproblem* subproblem) {
  DualPoint dual(point, subproblem, correction);
  const double allowed = tol * point.scale() + last_digit_error(point, dual);
  const double rounding = rounding_allowance(point);
  double proven = std::fmin(check_at_slopes(point, tol).gap, bound_by_value(point));
  double estimate = kInfinity;
  if (proven <= allowed) {
    Verdict verdict = verdict_from(point, proven, allowed);
    // An objective that is itself rounding error is known only to within the last digits.
    if (proven > tol * point.scale()) verdict.estimate = verdict.gap += allowed;
    return verdict;
  }

  ExactBlock& block = corrector.exact_block();
  const bool provable = dual.can_prove(block);
  // The columns outside a subproblem cost a pass, which is spent only if the rest is within bounds.
  const auto whole = [&](double terms, double reach,
                         ActiveSubproblem::Counted counted =
                             ActiveSubproblem::Counted::rows_and_subproblem) {
    if (subproblem == nullptr) return terms + rounding;
    if (!(terms + rounding <= allowed)) return kInfinity;
    return subproblem->whole_gap(dual.alpha(), dual.largest_curvature(), reach, counted, terms) +
           rounding;
  };
  for (StallRule stall(kCorrectionStall); !stall.is_stalled();) {
    const double inside = dual.estimate();
    stall.record(inside + rounding);
    const DualPoint::Proof proof = dual.prove(block);
    proven = std::fmin(proven, whole(proof.gap, proof.reach));
    // Collinear columns of a subproblem prove nothing together, but each still has its l1.
    if (subproblem != nullptr && proven > allowed && !point.problem().has_free_features()) {
      const DualPoint::Proof rows = dual.prove_with_intercept();
      proven =
          std::fmin(proven, whole(rows.row_terms, rows.reach, ActiveSubproblem::Counted::rows));
    }
    if (subproblem == nullptr || proven > allowed) estimate = std::fmin(estimate, whole(inside, 0));
    const bool too_far = !(dual.least_terms() <= allowed);
    if (proven <= allowed || (estimate <= allowed && !provable) || too_far) break;
    if (!dual.correct(corrector, kNegligibleShare * allowed)) break;
  }
  return verdict_from(point, proven, allowed, estimate, dual.unresolved());
}

}  // namespace aarbcd
