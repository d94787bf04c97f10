#include "matrix/stand_in_row.hpp"

#include <utility>
#include <vector>

#include "matrix/design.hpp"

namespace aarbcd {

CscMatrix stand_in_row(const Ranks& ranks, const MatrixView& matrix) {
  if (!ranks.is_any_muted()) return {};
  std::vector<std::pair<Index, double>> entries;
  ranks.together([&] {
    if (!ranks.leads()) return;
    Design(matrix, false, Team(1)).with_columns([&](auto column) {
      for (Index j = 0; j < columns_of(matrix); ++j) {
        if (column(j).size > 0 && column(j).rows[0] == 0)
          entries.emplace_back(j, column(j).values[0]);
      }
    });
  });
  entries = ranks.concatenate(std::move(entries));
  CscMatrix row;
  row.rows = 1;
  auto next = entries.begin();
  for (Index j = 0; j < columns_of(matrix); ++j) {
    if (next != entries.end() && next->first == j) row.add(0, (next++)->second);
    row.end_column();
  }
  return row;
}

}  // namespace aarbcd
