#include "solvers/newton/continuation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solvers/newton/outer_loop.hpp"

namespace aarbcd {
namespace {

// Each stage has this share of the last one's l1, and ends at this relative gap.
constexpr double kStageRatio = 0.2;
constexpr double kStageTolerance = 0.2;
// Below this share of the first stage, an l1 is as good as none.
constexpr double kDeepestStage = 1e-10;

/// How many coefficients violate the KKT conditions at 0, and the least l1 at which none would.
std::pair<Index, double> violations_at_zero(const Point& point) {
  const Penalty& penalty = point.problem().penalty;
  const auto excess = [&](Index j) {
    const ColumnPenalty psi = penalty.of(j);
    return psi.l1 > 0 && point.coefficients()[j] == 0
               ? psi.violation(0, point.gradient()[j]) / psi.l1
               : 0;
  };
  const auto violated =
      point.design().team().select<Id>(penalty.features, [&](Index j) { return excess(j) > 0; });
  double most = 0;
  for (const Id j : violated) most = std::max(most, excess(j));
  return {std::ssize(violated), (1 + most) * penalty.l1};
}

}  // namespace

void approach_small_l1(const Workspace& work) {
  Point& point = work.point;
  const Penalty wanted = point.problem().penalty;
  if (wanted.l1 == 0 || wanted.has_groups() ||
      point.design().features() <= point.design().all_rows())
    return;
  const auto [violated, top] = violations_at_zero(point);
  if (violated <= point.design().all_rows()) return;
  Penalty stage = wanted;
  stage.l1 = kStageRatio * top;
  const double last = std::max(wanted.l1 / kStageRatio, kDeepestStage * stage.l1);
  if (!(stage.l1 > last && std::isfinite(stage.l1))) return;
  try {
    for (Status status = Status::converged; stage.l1 > last && status == Status::converged;
         stage.l1 *= kStageRatio) {
      point.set_penalty(stage);
      point.settle();
      status = OuterLoop(work, kStageTolerance).run();
    }
  } catch (...) {
    point.set_penalty(wanted);
    throw;
  }
  point.set_penalty(wanted);
  point.settle();
}

}  // namespace aarbcd
