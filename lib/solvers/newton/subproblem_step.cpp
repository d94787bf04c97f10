#include "solvers/newton/subproblem_step.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

/// A breakpoint on the line, at which the slope jumps.
struct Crossing {
  double length;
  double jump;
  Id feature;
  double breakpoint;
};

/// Nearest first. A bound's jump is infinite.
std::vector<Crossing> crossings_of(const Point& point, const ActiveSubproblem& subproblem,
                                   ConstSpan step) {
  std::vector<Crossing> found;
  for (const Id j : subproblem.features()) {
    if (step[j] == 0) continue;
    const ColumnPenalty psi = point.problem().penalty.of(j);
    const double w = point.coefficients()[j];
    const double bound = step[j] > 0 ? psi.upper : psi.lower;
    if (std::isfinite(bound)) found.push_back({(bound - w) / step[j], kInfinity, j, bound});
    if (psi.l1 > 0 && w * step[j] < 0)
      found.push_back({-w / step[j], 2 * psi.l1 * std::abs(step[j]), j, 0});
  }
  std::sort(found.begin(), found.end(), [](const Crossing& a, const Crossing& b) {
    return std::pair(a.length, a.feature) < std::pair(b.length, b.feature);
  });
  return found;
}

}  // namespace

// An exact line search on a piecewise quadratic: it passes the breakpoints in order, and adds each
// one's jump to the slope. It does not stop at the first, because a nearly flat direction may have
// to carry thousands of coefficients through 0.
void extend_subproblem_step(const Point& point, const ActiveSubproblem& subproblem, Span step) {
  const Design& design = point.design();
  const Penalty& penalty = point.problem().penalty;
  const ConstSpan w = point.coefficients();
  const std::vector<double> local(step.begin(),
                                  step.begin() + std::ssize(subproblem.coefficients()));
  std::fill(step.begin(), step.end(), 0.0);
  if (design.has_intercept()) step.back() = local.back();
  double slope = design.has_intercept() ? point.gradient().back() * local.back() : 0;
  for (std::size_t c = 0; c < subproblem.features().size(); ++c) {
    const Id j = subproblem.features()[c];
    // A column that the subproblem has freed from its bound may be sent through it, and then stays.
    if (w[j] != (local[c] > 0 ? penalty.of(j).upper : penalty.of(j).lower)) step[j] = local[c];
    slope += (point.gradient()[j] + subproblem.subgradients()[c]) * step[j];
  }
  const Reservation held = design.reserve_vectors(1, 0);
  Buffer<double> moves(design.rows());
  design.multiply(step, moves);
  const double curvature = design.row_sums().sum([&](Index i) {
    return point.curvature()[i] * square(moves[i]);
  }) + penalty.product(step, step, design.team());

  const auto minimum = [&] { return slope < 0 ? std::min(-slope / curvature, 1.0) : 0; };
  std::optional<Crossing> last;
  for (const Crossing& crossing : crossings_of(point, subproblem, step)) {
    if (crossing.length > minimum()) break;
    slope += crossing.jump;
    last = crossing;
  }
  const bool ends_on_breakpoint = last && last->length >= minimum();
  const double length = ends_on_breakpoint ? last->length : minimum();
  for (double& each : step) each *= length;
  if (ends_on_breakpoint) step[last->feature] = last->breakpoint - w[last->feature];
}

}  // namespace aarbcd
