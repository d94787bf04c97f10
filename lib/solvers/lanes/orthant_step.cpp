#include "solvers/lanes/orthant_step.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// In one step the active coefficients may double in number, and grow by this many for each class.
constexpr Index kEntrantsPerClass = 20;
// A trust region, as damping of the diagonal: one coefficient alone moves its rows' margins by
// about this much at most, or doubles. Newton's step on a coefficient with little curvature would
// otherwise go far beyond where the model holds.
constexpr double kLongestMove = 3;
// After this many changes of the orthant, a new model is worth more than going on with this one.
constexpr int kMostOrthants = 12;

/// The KKT violation of a coefficient on a breakpoint, in units that do not depend on its column's
/// scale. It is infinite for an active coefficient.
double scaled_violation(PanelPoint& point, Index j, Index lane, const ColumnPenalty& psi) {
  const double w = point.coefficients()[j][lane];
  if (!psi.is_on_breakpoint(w)) return kInfinity;
  const double violation = psi.violation(w, point.products()[j][lane] + psi.l2 * w);
  return violation > 0 ? violation / std::sqrt(point.design().squared_norm(j) + psi.l2) : 0;
}

std::vector<Id> candidate_features(PanelPoint& point) {
  return point.team().select<Id>(point.design().features(), [&](Index j) {
    return point.design().length(j) > 0 &&
           (!point.problem().penalty.of(j).is_on_breakpoint(0) || !point.is_inactive(j, 0));
  });
}

/// The least violation at which a coefficient becomes active in this step.
double entry_threshold(PanelPoint& point) {
  std::vector<double> violations;
  Index active = 0;
  for (const Id j : candidate_features(point)) {
    const ColumnPenalty psi = point.problem().penalty.of(j);
    for (Index l = 0; l < point.classes(); ++l) {
      const double violation = scaled_violation(point, j, l, psi);
      active += std::isinf(violation) ? 1 : 0;
      if (violation > 0 && std::isfinite(violation)) violations.push_back(violation);
    }
  }
  const Index most = active + kEntrantsPerClass * point.classes();
  if (std::ssize(violations) <= most) return std::numeric_limits<double>::min();
  std::nth_element(violations.begin(), violations.begin() + most, violations.end(), std::greater());
  return violations[most];
}

std::vector<Id> working_features(PanelPoint& point, double least_violation) {
  std::vector<Id> features = candidate_features(point);
  std::erase_if(features, [&](Id j) {
    const ColumnPenalty psi = point.problem().penalty.of(j);
    for (Index l = 0; l < point.classes(); ++l) {
      if (scaled_violation(point, j, l, psi) >= least_violation) return false;
    }
    return true;
  });
  return features;
}

}  // namespace

OrthantStep::OrthantStep(PanelPoint& point, PanelBlocks& blocks, double damping,
                         bool adds_variables)
    : OrthantStep(point, blocks, damping, adds_variables ? entry_threshold(point) : kInfinity) {}

OrthantStep::OrthantStep(PanelPoint& point, PanelBlocks& blocks, double damping,
                         double least_violation)
    : point_(point),
      model_(point, blocks, working_features(point, least_violation)),
      lower_(model_.step().items(), point.width(), point.design().budget()),
      upper_(model_.step().items(), point.width(), point.design().budget()) {
  PanelVariables& variables = model_.variables();
  model_.move_to_point();
  for_items(point.team(), lower_, [&](Index item) {
    const Id j = variables.ids[item];
    const ColumnPenalty psi = point.problem().penalty.of(j);
    const double size =
        std::sqrt(point.design().squared_norm(j) / static_cast<double>(point.design().length(j)));
    for (Index l = 0; l < point.width(); ++l) {
      const bool moves =
          l < point.classes() && scaled_violation(point, j, l, psi) >= least_violation;
      variables.movable[item][l] = moves ? 1 : 0;
      lower_[item][l] = upper_[item][l] = variables.added[item][l] = 0;
      if (!moves) continue;
      const double w = point.coefficients()[j][l];
      double& gradient = model_.gradient()[item][l];
      const double away = gradient < psi.optimal_gradients(w).low ? 1 : -1;
      const auto room = [&](double direction) {
        if (psi.is_on_breakpoint(w) && direction != away) return 0.0;
        return psi.next_breakpoint(w != 0 ? w : direction, direction) - w;
      };
      lower_[item][l] = room(-1);
      upper_[item][l] = room(1);
      gradient += psi.subgradient(w != 0 ? w : away);
      double& diagonal = variables.diagonal[item][l];
      diagonal += variables.added[item][l] =
          damping * diagonal + std::abs(gradient) / (kLongestMove / size + std::abs(w));
    }
  });
  model_.prepare(ByLane(point.width(), 1.0));
}

// Projected conjugate gradients. They ignore the box; a coefficient that their step takes out of it
// is fixed on its limit, and they go on with the rest. That need not lower the model each time, so
// the best step is kept.
bool OrthantStep::minimise(const LaneTolerances& tolerance, LaneScheduler& scheduler) {
  const Team& team = point_.team();
  Panel& step = model_.step();
  Panel best(step.items(), step.width(), point_.design().budget());
  best.fill(team, 0);
  double least = 0;
  for (int round = 0; round < kMostOrthants && scheduler.is_any_busy(); ++round) {
    model_.minimise(tolerance, scheduler);
    const double outside =
        team.sum(step.size(), [&, d = step[0], movable = model_.variables().movable[0]](Index k) {
          const double inside = std::min(std::max(d[k], lower_[0][k]), upper_[0][k]);
          const bool has_left = inside != std::exchange(d[k], inside);
          movable[k] = has_left ? 0 : movable[k];
          return has_left ? 1.0 : 0.0;
        });
    const double value = outside > 0 ? model_.refresh(scheduler) : model_.value();
    if (outside == 0 && value <= least) return true;
    if (value < least) best.copy(team, step);
    least = std::min(least, value);
    if (outside == 0) break;
  }
  step.copy(team, best);
  return false;
}

}  // namespace aarbcd
