#include "model/minorant.hpp"

#include <algorithm>
#include <cmath>

namespace aarbcd {

// Beside a dead zone there are two corners, and the slope's sign chooses one.
template <class Visit>
void Minorant::for_corners(RowBatch rows, const Visit& visit) const {
  RowValues low;
  RowValues high;
  given_.loss->dual_domains(given_.data, rows, low.data(), high.data());
  const double zone = given_.loss->dead_zone();
  for (Index k = 0, i = rows.first; k < rows.size; ++k, ++i) {
    const double c = slopes_[i];
    visit(i,
          Corner{zone > 0 && c >= 0 ? 0 : low[k], zone > 0 && c <= 0 ? 0 : high[k], margins_[i]});
  }
}

Minorant::Minorant(const Point& point, ConstSpan slopes, double least_distance)
    : RowLoss({.of_residual = true, .unimodal_curvature = true}),
      given_(point.problem()),
      held_(point.design().reserve_vectors(3, 0)),
      margins_(point.margins().begin(), point.margins().end()),
      slopes_(slopes.begin(), slopes.end()),
      curvature_(slopes.size()) {
  given_.matrix->team().for_shares(std::ssize(slopes_), [&](Range rows) {
    for_batches(rows, [&](RowBatch batch) {
      for_corners(batch, [&](Index i, const Corner& corner) {
        slopes_[i] = std::clamp(slopes_[i], corner.low, corner.high);
        const double room = std::min(slopes_[i] - corner.low, corner.high - slopes_[i]);
        curvature_[i] = room / std::max(std::abs(corner.distance), least_distance);
      });
    });
  });
}

LossSums Minorant::evaluate(const Observations& /*data*/, RowBatch rows, const double* t,
                            double /*damping*/, double* slope, double* curvature) const {
  RowValues values;
  for_corners(rows, [&](Index i, const Corner& corner) {
    const Index k = i - rows.first;
    const double c = slopes_[i];
    const double d = curvature_[i];
    const double moved = t[k] - margins_[i];
    const double wanted = c + d * moved;
    slope[k] = std::min(std::max(wanted, corner.low), corner.high);
    curvature[k] = slope[k] == wanted ? d : 0;
    // How far the row has gone along the parabola.
    const double curved = slope[k] == wanted ? moved : (d > 0 ? (slope[k] - c) / d : 0);
    values[k] = c * (corner.distance + moved) + d * curved * (moved - curved / 2) -
                d * square(corner.distance) / 2;
  });
  const double value = sum_terms(rows.size, ArrayAt{values.data()});
  return {value, value};
}

void Minorant::slopes(const Observations& data, RowBatch rows, double* t) const {
  RowValues margins;
  RowValues unused;
  std::copy_n(t, rows.size, margins.begin());
  evaluate(data, rows, margins.data(), 0, t, unused.data());
}

}  // namespace aarbcd
