#include "matrix/row_selection.hpp"

#include <algorithm>
#include <span>
#include <vector>

namespace aarbcd {

RowSelection::RowSelection(const Design& design, std::span<const Id> places, ConstSpan shares,
                           Index copies, Index sums)
    : are_rows_(design.given().are_rows()) {
  const Index columns = design.features();
  const Index entries = design.nonzeros() / design.rows() * copies + copies + sums * columns;
  held_ = {design.budget(), 2 * CscMatrix::bytes(entries, std::max(copies, columns)),
           "a copy of some rows"};
  lines_.rows = are_rows_ ? columns : copies + sums;
  std::vector<double> totals(sums * columns);
  const auto add = [&](Index place, double value) {
    if (value != 0) lines_.add(place, value);
  };
  lines_.indices.reserve(entries);
  lines_.values.reserve(entries);
  design.given().with([&](auto line) {
    for (Index i = 0; i < design.rows() && are_rows_; ++i) {
      if (places[i] == kLeftOut) continue;
      const auto [indices, values, size, later] = line(i);
      if (places[i] >= copies) {
        double* total = &totals[(places[i] - copies) * columns];
        const double share = shares[i];
        for (Index k = 0; k < size; ++k) total[indices[k]] += share * values[k];
        continue;
      }
      for (Index k = 0; k < size; ++k) add(indices[k], values[k]);
      lines_.end_column();
    }
    for (Index j = 0; j < columns && !are_rows_; ++j) {
      const auto [indices, values, size, later] = line(j);
      for (Index k = 0; k < size; ++k) {
        const Index place = places[indices[k]];
        if (place >= copies) {
          totals[(place - copies) * columns + j] += shares[indices[k]] * values[k];
        } else if (place != kLeftOut) {
          add(place, values[k]);
        }
      }
      for (Index s = 0; s < sums; ++s) add(copies + s, totals[s * columns + j]);
      lines_.end_column();
    }
  });
  for (Index s = 0; s < sums && are_rows_; ++s) {
    for (Index j = 0; j < columns; ++j) add(j, totals[s * columns + j]);
    lines_.end_column();
  }
}

MatrixView RowSelection::view() const {
  if (!are_rows_) return lines_.view();
  return CsrView(lines_.columns(), lines_.rows, lines_.offsets.data(), lines_.indices.data(),
                 lines_.values.data());
}

}  // namespace aarbcd
