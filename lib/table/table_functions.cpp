// The public functions on tables, each of which is one use of a TableFit.

#include <span>
#include <utility>
#include <vector>

#include "table/table_fit.hpp"
#include "table/whole_encoding.hpp"

namespace aarbcd {

namespace {

double penalty_scale(const TableFit& rows, const Formula& formula) {
  return formula.scales_penalty ? rows.report().total_weight : 1;
}

Strength strength_of(const TableFit& rows, const Formula& formula, const Options& options) {
  const double scale = penalty_scale(rows, formula);
  return {options.l2 * scale, options.l1 * scale, options.group_l1 * scale};
}

template <class Grid>
Grid with_scaled_values(const TableFit& rows, const Formula& formula, Grid given) {
  for (double& value : given.grid) value *= penalty_scale(rows, formula);
  return given;
}

}  // namespace

Encoded encode(const Table& table, const Formula& formula, const Options& options) {
  TableFit rows(table, formula, options);
  return rows.encode(strength_of(rows, formula, options));
}

TableResult fit(const Table& table, const Formula& formula, const Options& options,
                const Model* start) {
  TableFit rows(table, formula, options);
  return rows.fit(strength_of(rows, formula, options), start, true);
}

TablePath fit_path(const Table& table, const Formula& formula, const Options& options,
                   const PathOptions& path) {
  TableFit rows(table, formula, options);
  std::vector<PathPoint> points =
      rows.fit_path(strength_of(rows, formula, options), with_scaled_values(rows, formula, path));
  for (PathPoint& point : std::span(points).first(table.share ? points.size() : 0)) {
    point.model = rows.whole_point(point.model);
    keep_on_first(ranks_of(table), point.model);
  }
  return {rows.report(), rows.encoding(), std::move(points)};
}

TableValidation cross_validate(const Table& table, const Formula& formula, const Options& options,
                               const ValidationOptions& validation) {
  TableFit rows(table, formula, options);
  Validation found = rows.cross_validate(strength_of(rows, formula, options),
                                         with_scaled_values(rows, formula, validation));
  return {std::move(found), rows.report()};
}

}  // namespace aarbcd
