#include "solvers/newton/group_stepper.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/newton/model_stepper.hpp"

namespace aarbcd {

void GroupStepper::find_step(const Point& point, double tol, Monitor& monitor, Span step) {
  const Design& design = point.design();
  const ConstSpan now = point.curvature();
  const double change = curvature_.empty() ? kInfinity : design.row_sums().sum([&](Index i) {
    return std::abs(now[i] - curvature_[i]);
  });
  if (change != 0) curvature_.assign(now.begin(), now.end());
  const ByFeature w{point.coefficients().data()};
  const GroupModel model{.problem = point.problem(),
                         .w = w,
                         .products = {point.gradient().data()},
                         .includes_l2 = true,
                         .hessians = {.values = curvature_},
                         .is_same_curvature = change == 0,
                         .is_screened = [&](Id j) { return point.screen().has_screened(j); }};
  const double wanted = tol * point.scale() / gap_;
  const GroupSolver::Aim aim{.allowed = tol * point.scale(),
                             .gap_fall = wanted < 1 ? wanted : 1,
                             .drift = point.problem().traits().quadratic
                                          ? 0
                                          : std::min(change / point.total_curvature(), 1.0),
                             .noise = gradient_noise(point),
                             .end_epoch = [&](Index iterations) {
                               return monitor.end_epoch(iterations, point.value(), kNoGap);
                             }};
  const GroupSet& set = solver_.solve(model, point.screen().columns(), aim);
  std::ranges::fill(step, 0.0);
  set.read_step(w, [&](Id variable, ConstSpan own) { step[variable] = own[0]; });
  exact_block_size_ = design.has_intercept() ? 1 : 0;
}

}  // namespace aarbcd
