#include "panel/panel_face.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// The coefficients off their kinks may double in a step, and grow by so many for each class.
constexpr Index kEntrantsPerClass = 20;
// A coefficient on its own moves its rows' margins by about this much at most, or doubles. Newton's
// model would send one with little curvature far beyond where it holds.
constexpr double kLongestMove = 3;
// After so many changes of the face, a new model is worth more than going on with this one.
constexpr int kMostFaces = 12;

/// How hard a coefficient on a kink is pushed off it, in units that do not depend on its column's
/// scale; infinite if it is on none.
double pressure_on(PanelPoint& point, Index j, Index lane, const ColumnPenalty& own) {
  const double w = point.coefficients()[j][lane];
  if (!own.is_on_kink(w)) return kInfinity;
  const double violation = own.violation(w, point.products()[j][lane] + own.l2 * w);
  return violation > 0 ? violation / std::sqrt(point.design().squared_norm(j) + own.l2) : 0;
}

std::vector<Id> restless_features(PanelPoint& point) {
  return point.team().select<Id>(point.design().features(), [&](Index j) {
    return point.design().length(j) > 0 &&
           (!point.problem().penalty.of(j).is_on_kink(0) || !point.is_at_rest(j, 0));
  });
}

/// Those under at least this pressure are let off their kinks.
double least_admitted(PanelPoint& point) {
  std::vector<double> pressures;
  Index off_kinks = 0;
  for (const Id j : restless_features(point)) {
    const ColumnPenalty own = point.problem().penalty.of(j);
    for (Index l = 0; l < point.classes(); ++l) {
      const double pressure = pressure_on(point, j, l, own);
      off_kinks += std::isinf(pressure) ? 1 : 0;
      if (pressure > 0 && std::isfinite(pressure)) pressures.push_back(pressure);
    }
  }
  const Index most = off_kinks + kEntrantsPerClass * point.classes();
  if (std::ssize(pressures) <= most) return std::numeric_limits<double>::min();
  std::nth_element(pressures.begin(), pressures.begin() + most, pressures.end(), std::greater());
  return pressures[most];
}

std::vector<Id> working_features(PanelPoint& point, double least_pressure) {
  std::vector<Id> features = restless_features(point);
  std::erase_if(features, [&](Id j) {
    const ColumnPenalty own = point.problem().penalty.of(j);
    for (Index l = 0; l < point.classes(); ++l) {
      if (pressure_on(point, j, l, own) >= least_pressure) return false;
    }
    return true;
  });
  return features;
}

}  // namespace

PanelFace::PanelFace(PanelPoint& point, PanelBlocks& blocks, double damping, bool admits)
    : PanelFace(point, blocks, damping, admits ? least_admitted(point) : kInfinity) {}

PanelFace::PanelFace(PanelPoint& point, PanelBlocks& blocks, double damping, double least_pressure)
    : point_(point),
      model_(point, blocks, working_features(point, least_pressure)),
      lower_(model_.step().items(), point.width(), point.design().budget()),
      upper_(model_.step().items(), point.width(), point.design().budget()) {
  PanelVariables& variables = model_.variables();
  model_.move_to_point();
  for_items(point.team(), lower_, [&](Index item) {
    const Id j = variables.ids[item];
    const ColumnPenalty own = point.problem().penalty.of(j);
    const double size =
        std::sqrt(point.design().squared_norm(j) / static_cast<double>(point.design().length(j)));
    for (Index l = 0; l < point.width(); ++l) {
      const bool moves = l < point.classes() && pressure_on(point, j, l, own) >= least_pressure;
      variables.movable[item][l] = moves ? 1 : 0;
      lower_[item][l] = upper_[item][l] = variables.added[item][l] = 0;
      if (!moves) continue;
      const double w = point.coefficients()[j][l];
      double& gradient = model_.gradient()[item][l];
      const double away = gradient < own.resting_gradients(w).low ? 1 : -1;
      const auto room = [&](double direction) {
        if (own.is_on_kink(w) && direction != away) return 0.0;
        return own.kink_ahead(w != 0 ? w : direction, direction) - w;
      };
      lower_[item][l] = room(-1);
      upper_[item][l] = room(1);
      gradient += own.tilt(w != 0 ? w : away);
      double& diagonal = variables.diagonal[item][l];
      diagonal += variables.added[item][l] =
          damping * diagonal + std::abs(gradient) / (kLongestMove / size + std::abs(w));
    }
  });
  model_.prepare(ByLane(point.width(), 1.0));
}

// Conjugate gradients ignore the box. What their step takes out of it is put on its limit and stays
// there, and they go on with the rest. That need not lower the model each time, so the best is
// kept.
bool PanelFace::minimise(const PanelGoal& goal, Seats& seats) {
  const Team& team = point_.team();
  Panel& step = model_.step();
  Panel best(step.items(), step.width(), point_.design().budget());
  best.fill(team, 0);
  double least = 0;
  for (int face = 0; face < kMostFaces && seats.is_any_busy(); ++face) {
    model_.minimise(goal, seats);
    const double outside =
        team.sum(step.size(), [&, d = step[0], movable = model_.variables().movable[0]](Index k) {
          const double inside = std::min(std::max(d[k], lower_[0][k]), upper_[0][k]);
          const bool has_left = inside != std::exchange(d[k], inside);
          movable[k] = has_left ? 0 : movable[k];
          return has_left ? 1.0 : 0.0;
        });
    const double value = outside > 0 ? model_.refresh(seats) : model_.value();
    if (outside == 0 && value <= least) return true;
    if (value < least) best.copy(team, step);
    least = std::min(least, value);
    if (outside == 0) break;
  }
  step.copy(team, best);
  return false;
}

}  // namespace aarbcd
