#include "model/penalty.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace aarbcd {

double Penalty::group_norm(Index group, ByFeature w) const {
  double squares = 0;
  for (const Id j : groups->members(group))
    squares += square(scale(j)) * dot(w.outputs, w[j], w[j]);
  return std::sqrt(squares);
}

double Penalty::group_value(ByFeature w, const Team& team) const {
  if (!has_groups()) return 0;
  return team.sum(groups->size(), [&](Index g) { return of_group(g) * group_norm(g, w); });
}

std::vector<double> Penalty::group_subgradients(ConstSpan w, ConstSpan gradient) const {
  std::vector<double> found(features);
  for (Index g = 0; g < groups->size(); ++g) {
    double pull = 0;
    for (const Id j : groups->members(g)) {
      found[j] =
          w[j] != 0 ? std::copysign(l1_at(j), w[j]) : std::clamp(-gradient[j], -l1_at(j), l1_at(j));
      pull += square((gradient[j] + found[j]) / scale(j));
    }
    const double norm = group_norm(g, {w.data()});
    const double cancelled = pull > square(of_group(g)) ? of_group(g) / std::sqrt(pull) : 1;
    for (const Id j : groups->members(g))
      found[j] += norm > 0 ? of_group(g) * square(scale(j)) * w[j] / norm
                           : -cancelled * (gradient[j] + found[j]);
  }
  return found;
}

// A norm's rise is that of its square, over the sum of the two norms, in which nothing cancels.
double Penalty::l1_rise(ConstSpan w, ConstSpan step, const Team& team) const {
  const auto of_column = [&](Index j, ColumnPenalty psi) {
    const double ahead = psi.subgradient(w[j] + step[j]);
    return ahead * step[j] + (ahead - psi.subgradient(w[j])) * w[j];
  };
  const auto of_norm = [&](Index g) {
    double rise = 0;
    double after = 0;
    for (const Id j : groups->members(g)) {
      rise += square(scale(j)) * step[j] * (2 * w[j] + step[j]);
      after += square(scale(j) * (w[j] + step[j]));
    }
    return rise == 0 ? 0 : of_group(g) * rise / (std::sqrt(after) + group_norm(g, {w.data()}));
  };
  return (l1 > 0 ? sum(team, of_column) : 0) +
         (has_groups() ? team.sum(groups->size(), of_norm) : 0);
}

}  // namespace aarbcd
