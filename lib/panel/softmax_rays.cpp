#include "panel/softmax_rays.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <vector>

namespace aarbcd {
namespace {

// A class that falls behind by less than the first has not moved, if another gains the second.
constexpr double kRoundingHarm = 1e-11;
constexpr double kClearGain = 0.1;

}  // namespace

// Moving one class's coefficient by s needs  s x >= 0  on that class's rows, and  s x <= 0  on the
// others.
bool has_receding_coefficient(const PanelPoint& point) {
  const Problem& problem = point.problem();
  return point.design().with_given_columns([&](auto column) {
    for (Index j = 0; j < point.design().features(); ++j) {
      if (!problem.is_free(j)) continue;
      const auto [rows, values, size] = column(j);
      // For each sign of x, the classes that have it.
      std::array<std::vector<bool>, 2> has{std::vector<bool>(point.classes()),
                                           std::vector<bool>(point.classes())};
      for (Index k = 0; k < size; ++k) {
        if (values[k] != 0 && problem.data.weight(rows[k]) > 0)
          has[values[k] > 0 ? 1 : 0][static_cast<Index>(*point.loss().labels(rows[k]))] = true;
      }
      for (const int rising : {0, 1}) {
        const auto count = [&](int sign) {
          return std::count(has[sign].begin(), has[sign].end(), true);
        };
        const Index along = count(rising);
        if (along + count(1 - rising) == 0 || !problem.penalty.of(j).is_open_towards(rising - 0.5))
          continue;
        for (Index c = 0; c < point.classes(); ++c) {
          if (!has[1 - rising][c] && along == (has[rising][c] ? 1 : 0)) return true;
        }
      }
    }
    return false;
  });
}

Ray follow_ray(PanelPoint& point, const Panel& ray, std::span<const Id> variables) {
  const Problem& problem = point.problem();
  const Index width = point.width();
  Panel open(point.design().variables(), width, point.design().budget());
  open.fill(point.team(), 0);
  for_items(point.team(), ray, [&](Index item) {
    const Index j = variables.empty() ? item : variables[item];
    const ColumnPenalty own = problem.penalty.of(j);
    for (Index l = 0; l < width; ++l)
      open[j][l] = own.is_open_towards(ray[item][l]) ? ray[item][l] : 0;
  });
  const ByLane counts =
      point.pass().run({.in = &open}, 1, [&](Range rows, double* tile, double* sums) {
        for (Index i = rows.begin; i < rows.end; ++i, tile += width) {
          if (problem.data.weight(i) == 0) continue;
          const double own = tile[static_cast<Index>(*point.loss().labels(i))];
          for (Index l = 0; l < point.classes(); ++l) {
            sums[0] += tile[l] - own <= kRoundingHarm ? 0 : 1;
            sums[1] += own - tile[l] >= kClearGain ? 1 : 0;
          }
        }
      });
  if (counts[1] == 0) return Ray::gains_nothing;
  return counts[0] == 0 ? Ray::recedes : Ray::gains_and_harms;
}

}  // namespace aarbcd
