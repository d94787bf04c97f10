#include "certify/recession.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "support/typical_size.hpp"

namespace aarbcd {
namespace {

// A move this small beside its terms counts as 0, as it does where columns count as collinear.
constexpr double kRoundingMove = 1e-12;
// Some row must move this many times further than that, so that the ray is not rounding itself.
constexpr double kClearMove = 1e4;

/// By how much a change of margin works against a row's way of escape.
double harm(double escape, double change) {
  if (std::isnan(escape)) return 0;
  return escape == 0 ? std::abs(change) : -escape * change;
}

bool is_open_along(const Problem& problem, ConstSpan ray) {
  for (Index j = 0; j < problem.matrix->features(); ++j) {
    if (ray[j] != 0 && !problem.penalty.of(j).is_open_towards(ray[j])) return false;
  }
  return true;
}

}  // namespace

bool has_receding_column(const Problem& problem) {
  if (!problem.traits().may_recede) return false;
  const Design& design = *problem.matrix;
  const Index first = problem.has_free_features() ? 0 : design.features();
  // The intercept alone needs no sparse columns.
  const CompressedMatrix& lines =
      first < design.features() ? design.sparse_columns() : design.compressed();
  // For each column, whether raising its coefficient harms some row, and whether lowering it does.
  std::vector<double> harms(2 * (design.variables() - first));
  design.with_columns_of(lines, [&](auto columns) {
    const auto column = columns.given();
    for (Index j = first; j < design.variables(); ++j) {
      if (!problem.is_free(j)) continue;
      const auto source = column(j);
      double* local = &harms[2 * (j - first)];
      for (Index k = 0; k < source.size && local[0] + local[1] < 2; ++k) {
        const double escape = problem.escape(source.rows[k]);
        if (harm(escape, source.values[k]) > 0) local[0] = 1;
        if (harm(escape, -source.values[k]) > 0) local[1] = 1;
      }
    }
  });
  if (!harms.empty()) design.ranks().maximise(harms);
  for (Index j = first; j < design.variables(); ++j) {
    const double* local = &harms[2 * (j - first)];
    if (local[0] != local[1] && problem.penalty.of(j).is_open_towards(local[1] - local[0]))
      return true;
  }
  return false;
}

bool separates_every_row(const Point& point) {
  const Problem& problem = point.problem();
  if (!problem.traits().may_recede || problem.has_penalised_features()) return false;
  if (problem.penalty.has_bounds() && !is_open_along(problem, point.coefficients())) return false;
  return point.design().row_sums().count([&](Index i) {
    const double escape = problem.escape(i);
    const double offset = problem.data.offset(i);
    const double error = point.margin_error() + kEpsilon * std::abs(offset);
    return !std::isnan(escape) && !(escape * (point.margins()[i] - offset) > kClearMove * error);
  }) == 0;
}

// A computed ray has noise in every column, of the size M = max_i |ray_i| s_i  for the columns'
// typical entries s_i. So row j may move the wrong way by  kRoundingMove M sum_i |x_ji| / s_i.
// Typical entries, and not norms, keep one far value from making the other rows look like noise.
std::vector<bool> rows_along_ray(const Problem& problem, ConstSpan ray) {
  const Design& design = *problem.matrix;
  if (!is_open_along(problem, ray)) return {};
  const Reservation held = design.reserve_vectors(2, 2);
  Buffer<double> moves(design.rows());
  Buffer<double> spread(design.rows(), 0.0);
  design.multiply(ray, moves);
  std::vector<TypicalSize> sizes(design.variables());
  design.sum_columns(std::span(sizes), [&](Index j, const auto& column) {
    TypicalSize typical;
    for (Index k = 0; k < column.size && ray[j] != 0; ++k)
      typical.add(column.values[k], design.residue(j));
    return typical;
  });
  double size = 0;
  design.with_columns([&](auto column) {
    for (Index j = 0; j < design.variables(); ++j) {
      const auto source = column(j);
      const TypicalSize& typical = sizes[j];
      if (typical.value() == 0) continue;
      size = std::max(size, std::abs(ray[j]) * typical.value());
      const double unit = 1 / typical.value();
      for (Index k = 0; k < source.size; ++k)
        spread[source.rows[k]] += unit * std::abs(source.values[k]);
    }
  });
  const auto noise = [&](Index i) { return kRoundingMove * size * spread[i]; };
  const auto rise = [&](Index i) { return harm(problem.escape(i), moves[i]); };
  const RowSums rows = design.row_sums();
  const auto falls = [&](Index i) { return -rise(i) > kClearMove * noise(i); };
  if (rows.count([&](Index i) { return !(rise(i) <= noise(i)); }) > 0 || rows.count(falls) == 0)
    return {};
  std::vector<bool> found(design.rows());
  for (Index i = 0; i < design.rows(); ++i) found[i] = falls(i);
  return found;
}

}  // namespace aarbcd
