#include "solvers/block/residuals.hpp"

#include <vector>

namespace aarbcd {

Residuals::Residuals(const Design& design, std::span<const Id> columns)
    : team_(design.team()),
      ranks_(design.ranks()),
      held_(design.reserve_vectors(2.5, 0)),
      pairs_(design.rows()) {
  // With as many entries as rows, a sweep costs no more than the epoch that it follows.
  const Index entries = design.local_entries_of(columns);
  every_row_ = entries >= design.rows();
  if (every_row_) return;
  std::vector<bool> touched(design.rows());
  design.with_columns([&](auto column) {
    for (const Id j : columns) {
      for (const Index row : std::span(column(j).rows, column(j).size)) touched[row] = true;
    }
  });
  touched_.reserve(entries);
  for (Id row = 0; row < design.rows(); ++row) {
    if (touched[row]) touched_.push_back(row);
  }
}

}  // namespace aarbcd
