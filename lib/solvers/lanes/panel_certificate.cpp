#include "solvers/lanes/panel_certificate.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "certify/nonsmooth_gap.hpp"
#include "support/typical_size.hpp"

namespace aarbcd {
namespace {

// A product's rounding is taken to be at most this share of its terms' sizes.
constexpr double kProductRounding = 2 * kEpsilon;
// The rows' terms are Newton's forecast of the error, which this many times covers.
constexpr double kForecastMargin = 2;

/// The lists of sums over the columns.
enum ColumnSum { kPenalties, kGaps, kTermSizes, kColumnSums };

/// Turns the norms of the basis's columns into bounds on those of the caller's own.
std::vector<double> given_norms(const Design& design, std::vector<double> norms) {
  for (const Basis::Change& change : design.basis().changes()) {
    for (const auto [anchor, multiple] : change.anchors)
      norms[change.column] += std::abs(multiple) * norms[anchor];
  }
  return norms;
}

/// The penalty, the gap's terms under a smooth one, and  sum_j |x_j| |w_j|,  which bounds the
/// margins' rounding.
ByLane sum_columns(PanelPoint& point) {
  const Design& design = point.design();
  std::vector<double> norms(design.basis().empty() ? 0 : design.variables());
  for (Index j = 0; j < std::ssize(norms); ++j) norms[j] = std::sqrt(design.squared_norm(j));
  norms = given_norms(design, std::move(norms));
  const Panel& w = point.coefficients();
  return sum_items(point.team(), w, kColumnSums, [&, width = w.width()](Index j, double* sums) {
    const ColumnPenalty psi = point.problem().penalty.of(j);
    const double gap_weight = psi.l2 > 0 ? 1 / (2 * psi.l2) : 0;
    const double norm = norms.empty() ? std::sqrt(design.squared_norm(j)) : norms[j];
    for_lanes(width, [&, lanes = w[j], products = point.products()[j]](Index l) {
      sums[kPenalties * width + l] += psi.value(lanes[l]);
      sums[kGaps * width + l] += gap_weight * square(products[l] + psi.l2 * lanes[l]);
      sums[kTermSizes * width + l] += norm * std::abs(lanes[l]);
    });
  });
}

// A row's term is convex in alpha, and at 0 it is the row's loss.
double coupled_nonsmooth_gap(PanelPoint& point, double moved, double row_terms, double losses) {
  const Design& design = point.design();
  std::vector<double> radii(design.features());
  for (Index j = 0; j < design.features(); ++j)
    radii[j] = moved * std::sqrt(design.squared_norm(j));
  const Penalty& penalty = point.problem().penalty;
  std::vector<ColumnRange> ranges;
  for (const Id j : point.team().select<Id>(design.features(), [&](Index j) {
         return !penalty.is_grouped(j) && !point.is_inactive(j, radii[j]);
       })) {
    for (Index l = 0; l < point.classes(); ++l) {
      const double product = point.products()[j][l];
      const ColumnRange range{point.problem().penalty.of(j),
                              point.coefficients()[j][l],
                              {product - radii[j], product + radii[j]}};
      if (!range.is_inactive()) ranges.push_back(range);
    }
  }
  const GroupTerms groups(point.problem(), point.by_feature(point.coefficients()),
                          point.by_feature(point.products()), radii);
  return nonsmooth_gap(ranges, groups, [&](double lost) { return row_terms + lost * losses; });
}

/// Under softmax, margins that are off by a norm of e add at most  (p - q).e + |e|^2 / 4  to a
/// row's term, and by Pinsker's inequality |p - q|^2 is at most twice that term.
double second_order_rounding(double terms, double error, double curvature) {
  return error * std::sqrt(2 * curvature * terms) + curvature * square(error) / 4;
}

/// What a column's curvature would be without its far values, which could hide a flat direction.
std::vector<double> typical_curvatures(const Problem& problem) {
  std::vector<TypicalSize> sizes(problem.matrix->variables());
  problem.matrix->sum_columns(std::span(sizes), [&](Index j, auto column) {
    TypicalSize size;
    for (Index k = 0; k < column.size; ++k) {
      const double root = std::sqrt(problem.data.weight(column.rows[k]));
      size.add(root * column.values[k], root * problem.matrix->residue(j));
    }
    return size;
  });
  std::vector<double> found;
  found.reserve(std::ssize(sizes));
  for (Index j = 0; j < std::ssize(sizes); ++j)
    found.push_back(square(sizes[j].value()) * static_cast<double>(problem.matrix->length(j)));
  return found;
}

/// sum_i |x_ij| max_k |alpha_ik|  for each variable.
std::vector<double> product_sizes(PanelPoint& point) {
  const Panel& alpha = point.alpha();
  Buffer<double> largest(alpha.items());
  for_items(point.team(), alpha, [&](Index i) {
    largest[i] = -*std::min_element(alpha[i], alpha[i] + point.classes());
  });
  std::vector<double> found(point.design().variables());
  point.design().sum_columns(Span(found), [&](Index /*j*/, auto column) {
    return sum_terms(column.size,
                     [&](Index k) { return std::abs(column.values[k]) * largest[column.rows[k]]; });
  });
  return found;
}

/// The margins' rounding, in the norm of the rows' curvature. The intercepts are shifted to a sum
/// of 0 in the end, so any class may get the rounding of the largest.
double curved_margin_error(PanelPoint& point, const DiagonalReader& diagonal) {
  std::vector<double> norms(point.design().variables());
  for (Index j = 0; j < std::ssize(norms); ++j) {
    if (diagonal(j) != nullptr)
      norms[j] = std::sqrt(sum_terms(point.classes(), ArrayAt{diagonal(j)}));
  }
  norms = given_norms(point.design(), std::move(norms));
  return kProductRounding * sum_terms(std::ssize(norms), [&](Index j) {
           const auto [low, high] =
               std::ranges::minmax(ConstSpan(point.coefficients()[j], point.classes()));
           return norms[j] * std::max(-low, high);
         });
}

}  // namespace

// The margins' own error changes the rows' terms by at most its norm times that of phi'(t) - alpha.
// What rounding leaves of sum alpha moves the products as much as their own rounding does.
std::vector<LaneVerdict> certify(PanelPoint& point, double tol) {
  const PanelProblem& problem = point.problem();
  const Index width = point.width();
  Panel& alpha = point.alpha();
  point.forget();
  const ByLane infeasible = point.pooled(point.loss().make_feasible(alpha, point.team()));
  const ByLane rows = point.pooled(
      point.pass().run({&point.coefficients(), &point.products()}, PanelLoss::kDualSums,
                       [&](Range range, double* tile, double* sums) {
                         point.loss().dual_terms(range, tile, alpha[range.begin], sums);
                         std::copy_n(alpha[range.begin], range.size() * width, tile);
                       }));
  ByLane columns = sum_columns(point);
  for (double& size : Span(columns).subspan(kTermSizes * width, width)) size *= size;
  columns[kPenalties * width] +=
      problem.penalty.group_value(point.by_feature(point.coefficients()), point.team());
  columns = point.pooled(std::move(columns));

  const double amplified = penalised_norm(problem, point.team());
  const ConstSpan weights = problem.data.weights;
  const double heaviest =
      point.design().ranks().maximum(weights.empty() ? 1 : std::ranges::max(weights));
  const bool has_proof = !problem.has_free_features();
  const auto verdict_in = [&](Index l) {
    const double losses = rows[PanelLoss::kValues * width + l];
    const double slope_norm = std::sqrt(rows[PanelLoss::kSquaredSlopes * width + l]);
    const double moved = 2 * static_cast<double>(point.design().all_rows()) * kEpsilon * slope_norm;
    LaneVerdict verdict;
    verdict.value = losses + columns[kPenalties * width + l];
    verdict.row_terms = std::max(rows[PanelLoss::kTerms * width + l], 0.0) +
                        kBoundRounding * verdict.value + infeasible[l];
    verdict.margin_error = kProductRounding * std::sqrt(columns[kTermSizes * width + l]);
    // The second term covers a row whose slope is 0 at the computed margins, and large at the exact
    // ones.
    const double rounding =
        verdict.margin_error * slope_norm + heaviest * square(verdict.margin_error);
    verdict.margin_terms =
        problem.is_joint()
            ? std::min(rounding,
                       second_order_rounding(verdict.row_terms, verdict.margin_error, heaviest))
            : rounding;
    const double row_terms = verdict.row_terms + verdict.margin_terms;
    double gap = kInfinity;
    if (has_proof && problem.penalty.is_nonsmooth()) {
      gap = coupled_nonsmooth_gap(point, moved, row_terms, losses);
    } else if (has_proof) {
      gap = GapSums{row_terms, columns[kGaps * width + l], amplified * moved}.gap();
    }
    const double by_value = (1 + kBoundRounding) * verdict.value + rounding;  // no loss is negative
    static_cast<Verdict&>(verdict) =
        judge({.allowed = std::isfinite(verdict.value) ? tol * verdict.value : -1,
               .proven = std::fmin(gap, by_value),
               .is_provable = has_proof});
    return verdict;
  };
  std::vector<LaneVerdict> verdicts;
  verdicts.reserve(width);
  for (Index l = 0; l < width; ++l)
    verdicts.push_back(problem.is_coupled() && l > 0 ? verdicts[0] : verdict_in(l));
  return verdicts;
}

// The estimate is the duality gap of the problem with the added term  sum_j kappa_j (u_j - w_j)^2 /
// 2,  where kappa_j is kLeastCoveredEigenvalue times the column's curvature. The part of a product
// X'alpha that is within its rounding error is ignored, since no correction could remove it.
LaneVerdict estimate_error(PanelPoint& point, LaneVerdict found, double tol,
                           const DiagonalReader& diagonal) {
  const Problem& problem = point.problem();
  const std::vector<double> typical = typical_curvatures(problem);
  const std::vector<double> sizes = product_sizes(point);
  std::vector<double> unresolved(point.design().features());
  const double columns = point.team().sum(point.design().features(), [&](Index j) {
    const double* curvatures = diagonal(j);
    double terms = 0;
    for (Index l = 0; l < point.classes(); ++l) {
      const double curvature = curvatures == nullptr ? 0 : std::min(curvatures[l], typical[j]);
      const double w = point.coefficients()[j][l];
      const ColumnPenalty psi = problem.penalty.of(j);
      const double gradient = point.products()[j][l] + psi.l2 * w;
      const Interval optimal = psi.optimal_gradients(w);
      const double excess = gradient - std::clamp(gradient, optimal.low, optimal.high);
      const double unseen = kProductRounding * (sizes[j] + psi.l1 + psi.l2 * std::abs(w));
      if (psi.violation(w, gradient) >= -unseen)
        unresolved[j] += flat_direction_gain(unseen, 0, psi.l2, curvature);
      if (std::abs(excess) <= unseen) continue;
      // The term is at most that of the penalty's present piece, continued, and at most what that
      // piece's slope gains on the way to the next breakpoint, if the next piece does not fall too.
      double term = flat_direction_gain(excess, unseen, psi.l2, curvature);
      const double breakpoint = psi.next_breakpoint(w != 0 ? w : -excess, -excess);
      if (std::isfinite(breakpoint) && psi.violation(breakpoint, gradient) <= 0)
        term = std::min(term, std::abs(excess * (breakpoint - w)));
      terms += term;
    }
    return terms;
  });
  // Margins that are off by e have at most exp(2 e) times the curvature.
  const double curved = second_order_rounding(found.row_terms, curved_margin_error(point, diagonal),
                                              std::exp(2 * found.margin_error));
  const double noise = std::fmin(curved, found.margin_terms);
  const double estimate = kForecastMargin * (found.row_terms + noise + columns);
  static_cast<Verdict&>(found) =
      judge({.allowed = tol * found.value,
             .proven = found.estimate,
             .is_provable = !std::isnan(found.gap),
             .estimate = std::isnan(estimate) ? kInfinity : estimate,
             .unresolved = std::reduce(unresolved.begin(), unresolved.end())});
  return found;
}

}  // namespace aarbcd
