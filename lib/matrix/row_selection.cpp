#include "matrix/row_selection.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "support/numbers.hpp"

namespace aarbcd {
namespace {

/// By mean and column, for a matrix that is stored by rows.
std::vector<CompensatedSum> totals_of_rows(const Design& design, std::span<const Id> places,
                                           ConstSpan weights, Index copies, Index means) {
  const Team& team = design.team();
  const Index columns = design.features();
  std::vector<std::vector<CompensatedSum>> parts(team.size());
  team.run([&](int part) {
    parts[part].resize(means * columns);
    const Range rows = share({0, means > 0 ? design.rows() : 0}, part, team.size());
    design.given().with([&](auto line) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        if (places[i] < copies) continue;
        const auto [indices, values, size, later] = line(i);
        CompensatedSum* total = parts[part].data() + (places[i] - copies) * columns;
        const double weight = weights.empty() ? 1 : weights[i];
        for (Index k = 0; k < size; ++k) total[indices[k]].add(weight * values[k]);
      }
    });
  });
  for (int part = 1; part < team.size(); ++part) {
    for (Index k = 0; k < means * columns; ++k) parts[0][k].add(parts[part][k]);
  }
  return std::move(parts[0]);
}

}  // namespace

RowSelection::RowSelection(const Design& design, std::span<const Id> places, ConstSpan weights,
                           Index copies, Index means)
    : are_rows_(design.given().are_rows()) {
  const Index columns = design.features();
  const Index entries =
      design.nonzeros() / design.rows() * copies + copies + design.team().size() * means * columns;
  held_ = {design.budget(), 2 * CscMatrix::bytes(entries, std::max(copies, columns)),
           "a copy of some rows"};
  lines_.rows = are_rows_ ? columns : copies + means;
  std::vector<CompensatedSum> totals = are_rows_
                                           ? totals_of_rows(design, places, weights, copies, means)
                                           : std::vector<CompensatedSum>(means * columns);
  std::vector<CompensatedSum> total_weights(means);
  const auto weight = [&](Index row) { return weights.empty() ? 1 : weights[row]; };
  for (Index i = 0; i < design.rows(); ++i) {
    if (places[i] >= copies) total_weights[places[i] - copies].add(weight(i));
  }
  const auto mean = [&](Index s, Index j) {
    return totals[s * columns + j].value() / total_weights[s].value();
  };
  const auto add = [&](Index place, double value) {
    if (value != 0) lines_.add(place, value);
  };
  lines_.indices.reserve(entries);
  lines_.values.reserve(entries);
  design.given().with([&](auto line) {
    for (Index i = 0; i < design.rows() && are_rows_; ++i) {
      if (places[i] == kLeftOut || places[i] >= copies) continue;
      const auto [indices, values, size, later] = line(i);
      for (Index k = 0; k < size; ++k) add(indices[k], values[k]);
      lines_.end_column();
    }
    for (Index j = 0; j < columns && !are_rows_; ++j) {
      const auto [indices, values, size, later] = line(j);
      for (Index k = 0; k < size; ++k) {
        const Index place = places[indices[k]];
        if (place >= copies) {
          totals[(place - copies) * columns + j].add(weight(indices[k]) * values[k]);
        } else if (place != kLeftOut) {
          add(place, values[k]);
        }
      }
      for (Index s = 0; s < means; ++s) add(copies + s, mean(s, j));
      lines_.end_column();
    }
  });
  for (Index s = 0; s < means && are_rows_; ++s) {
    for (Index j = 0; j < columns; ++j) add(j, mean(s, j));
    lines_.end_column();
  }
}

MatrixView RowSelection::view() const {
  if (!are_rows_) return lines_.view();
  return CsrView(lines_.columns(), lines_.rows, lines_.offsets.data(), lines_.indices.data(),
                 lines_.values.data());
}

}  // namespace aarbcd
