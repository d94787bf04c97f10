#include "solvers/dual/dual_loop.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "certify/given_dual.hpp"
#include "certify/stall_rule.hpp"
#include "linear/plan/cost.hpp"
#include "route/thresholds.hpp"
#include "support/scoped_value.hpp"

namespace aarbcd {
namespace {

// Single precision moves the gap by about 1e-14 of the largest ratio of curvature to penalty.
constexpr double kSingleRounding = 1e-13;
// At the hinge's corner that error is of first order, and moves the gap by less than this.
constexpr double kHingeRounding = 3e-7;
// Three runs in a row that do not halve the gap mean that rounding error is in the way.
constexpr StallRule::Settings kDualRunStall{.patience = 3};

/// The share of the entries that is in nearly collinear columns, or 1 if any of those is dense.
double collinear_share(const Design& design, const StiffGroups& stiff) {
  Index entries = 0;
  for (const std::vector<Id>& group : stiff ? stiff() : ColumnGroups{}) {
    if (design.length(group.front()) == design.all_rows()) return 1;
    entries += std::ssize(group) * design.length(group.front());
  }
  return static_cast<double>(entries) / static_cast<double>(design.nonzeros());
}

bool may_round(const Problem& problem, double tol) {
  const Design& design = *problem.matrix;
  const ConstSpan weights = problem.data.weights;
  const double weight = design.ranks().maximum(weights.empty() ? 1 : std::ranges::max(weights));
  constexpr double kLargestSingleSquare = 1e40;  // leaves room to scale the columns either way
  const double largest = design.largest_squared_norm();
  return problem.penalty.factors.empty() && (problem.traits().smooth || tol > kHingeRounding) &&
         largest < kLargestSingleSquare && largest > 1 / kLargestSingleSquare &&
         kSingleRounding * (1 + weight * largest / problem.penalty.l2) < tol;
}

}  // namespace

void DualLoop::start_solver(bool rounded) {
  if (plans_.solver && plans_.solver->is_rounded() && !rounded) plans_.solver.reset();
  if (!plans_.solver)
    plans_.solver = std::make_unique<DualSolver>(point_.design(), options_,
                                                 point_.problem().penalty.factors, rounded);
  const ConstSpan w = point_.coefficients();
  const Span centre = is_zero(w) ? Span() : work_.step;
  point_.design().team().for_each(std::ssize(centre), [&](Index j) { centre[j] = w[j]; });
  if (!centre.empty()) point_.design().basis().to_step(centre);
  plans_.solver->start(point_.problem(), centre, point_.value(), plans_.alpha);
}

// Dual ascent does not lower the primal objective in every sweep, so the better of the old and the
// new coefficients is kept.
void DualLoop::take_solution() {
  plans_.solver->read_alpha(plans_.alpha);
  const GivenDual dual(point_.problem(), plans_.alpha);
  plans_.solver->read_coefficients(dual.products(), work_.step);
  const double before = point_.value();
  point_.exchange(work_.step, true);
  verdict_ = dual.check(point_, work_.tol);
  if (verdict_.converged || point_.value() <= before) return;
  point_.exchange(work_.step, false);
  verdict_ = dual.check(point_, work_.tol);
}

void DualLoop::write_draft(Span step) {
  const Design& design = point_.design();
  Buffer<double> alpha(design.rows());
  plans_.solver->read_alpha(alpha);
  plans_.solver->read_coefficients(GivenDual(point_.problem(), alpha).products(), step);
  std::vector<double> here(point_.coefficients().begin(), point_.coefficients().end());
  design.basis().to_step(here);
  add_scaled(design.variables(), -1, here.data(), step.data());
}

// From given coefficients the slopes are the best guess, and may prove them optimal. The hinge's
// slopes say little about its dual point, so it goes on from the last one.
void DualLoop::choose_first_dual_point() {
  verdict_ = check_by_value(point_);
  if (plans_.alpha.empty() || point_.problem().traits().smooth) {
    plans_.start_at_zero(point_.design());
    if (!is_zero(point_.coefficients().first(point_.design().features()))) {
      std::copy(point_.slope().begin(), point_.slope().end(), plans_.alpha.begin());
      point_.secure_margins();
      verdict_ = GivenDual(point_.problem(), plans_.alpha).check(point_, work_.tol);
    }
  }
  if (point_.value() == 0) verdict_ = verdict_on_gap(point_, 0, work_.tol);
}

// Sweeps that run out of their first patience go on if the next stage is likely to be slower still.
DualSolver::End DualLoop::sweep(double inner_tol, Index& patience) {
  const DualSolver::End end = plans_.solver->improve(inner_tol, patience, work_.monitor);
  if (end != DualSolver::End::too_slow || patience != kDualPatience) return end;
  const Design& design = point_.design();
  const double factor =
      dense_factor_cost(static_cast<double>(std::min(design.features(), design.all_rows())));
  patience = extended_patience(factor / std::max(pass_cost(design), kLeastPass),
                               [&] { return collinear_share(design, work_.stiff); });
  return patience > kDualPatience ? sweep(inner_tol, patience) : end;
}

Outcome DualLoop::run(Index patience) {
  const ScopedValue drafting(work_.monitor.draft, [&](Span step) { write_draft(step); });
  choose_first_dual_point();
  StallRule stall(kDualRunStall);
  double inner_tol = kFirstForcingTerm * work_.tol;
  std::optional<DualSolver::End> end;
  while (!verdict_.converged) {
    if (const auto stop = work_.monitor.stop()) return *stop;
    if (end == DualSolver::End::too_slow) return kTooSlow;
    if (stall.is_stalled()) return kRoundingStall;
    if (!end) start_solver(may_round(point_.problem(), work_.tol));
    if (stall.is_idle() && plans_.solver->is_rounded()) start_solver(false);
    end = sweep(inner_tol, patience);
    take_solution();
    stall.record(verdict_.estimate);
    if (end == DualSolver::End::met) inner_tol /= kForcingTermFall;
  }
  return Status::converged;
}

}  // namespace aarbcd
