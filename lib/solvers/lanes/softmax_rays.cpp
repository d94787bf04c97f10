#include "solvers/lanes/softmax_rays.hpp"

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
  const Design& design = point.design();
  const Index classes = point.classes();
  const auto free =
      design.team().select<Id>(design.features(), [&](Index j) { return problem.is_free(j); });
  // For each of those and each sign of x, the classes that have it.
  Panel has(2 * std::ssize(free), classes, design.budget());
  has.fill(design.team(), 0);
  design.with_given_columns([&](auto column) {
    for (Index c = 0; c < std::ssize(free); ++c) {
      const auto [rows, values, size] = column(free[c]);
      for (Index k = 0; k < size; ++k) {
        if (values[k] != 0 && problem.data.weight(rows[k]) > 0)
          has[2 * c + (values[k] > 0 ? 1 : 0)][static_cast<Index>(*point.loss().labels(rows[k]))] =
              1;
      }
    }
  });
  design.ranks().maximise(Span(has[0], has.size()));
  for (Index item = 0; item < has.items(); ++item) {
    const bool rises = item % 2 == 1;
    const double* with = has[item];
    const double* against = has[rises ? item - 1 : item + 1];
    const double along = sum_terms(classes, ArrayAt{with});
    if (along + sum_terms(classes, ArrayAt{against}) == 0 ||
        !problem.penalty.of(free[item / 2]).is_open_towards(rises ? 1 : -1))
      continue;
    for (Index c = 0; c < classes; ++c) {
      if (against[c] == 0 && along == with[c]) return true;
    }
  }
  return false;
}

Ray follow_ray(PanelPoint& point, const Panel& ray, std::span<const Id> variables) {
  const Problem& problem = point.problem();
  const Index width = point.width();
  Panel open(point.design().variables(), width, point.design().budget());
  open.fill(point.team(), 0);
  for_items(point.team(), ray, [&](Index item) {
    const Index j = variables.empty() ? item : variables[item];
    const ColumnPenalty psi = problem.penalty.of(j);
    for (Index l = 0; l < width; ++l)
      open[j][l] = psi.is_open_towards(ray[item][l]) ? ray[item][l] : 0;
  });
  const ByLane counts =
      point.pass().run({.in = &open}, 1, [&](Range rows, double* tile, double* sums) {
        for (Index i = rows.begin; i < rows.end; ++i, tile += width) {
          if (problem.data.weight(i) == 0) continue;
          const double of_label = tile[static_cast<Index>(*point.loss().labels(i))];
          for (Index l = 0; l < point.classes(); ++l) {
            sums[0] += tile[l] - of_label <= kRoundingHarm ? 0 : 1;
            sums[1] += of_label - tile[l] >= kClearGain ? 1 : 0;
          }
        }
      });
  if (counts[1] == 0) return Ray::gains_nothing;
  return counts[0] == 0 ? Ray::recedes : Ray::gains_and_harms;
}

}  // namespace aarbcd
