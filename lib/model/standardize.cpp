#include "model/standardize.hpp"

#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace aarbcd {

std::vector<double> standard_deviations(Index columns, const ColumnMoments& rows,
                                        const MomentsPass& pass) {
  // Of the mean: a column that varies only in its last digits is constant. Its range tells, since
  // one heavy row can make any variance small.
  constexpr double kConstantRange = 16 * kEpsilon;
  constexpr double kWidestScale = 1e50;  // its square times a penalty stays a normal number
  std::vector<double> means(columns);
  std::vector<ColumnMoments> moments = pass(means);
  for (Index j = 0; j < columns; ++j) means[j] = moments[j].sum / rows.weight;
  moments = pass(means);
  std::vector<double> found(columns);
  for (Index j = 0; j < columns; ++j) {
    ColumnMoments& own = moments[j];
    if (own.count < rows.count) own.add(rows.weight - own.weight, -means[j]);  // its zeros
    const double variance = own.squares / rows.weight - square(own.sum / rows.weight);
    const bool is_constant =
        own.high - own.low <= kConstantRange * std::abs(means[j]) || variance <= 0;
    found[j] = is_constant ? 1 : std::sqrt(variance);
    if (!(found[j] <= kWidestScale && found[j] >= 1 / kWidestScale))
      throw Error(concat("column ", j, " has the standard deviation ", found[j],
                         "; to be standardized it must be from 1e-50 to 1e50"));
  }
  return found;
}

// Each thread takes some lines. Where those are rows, it needs sums of its own.
std::vector<double> standard_deviations(const Design& design, ConstSpan weights) {
  const CompressedMatrix& lines = design.given();
  const Team& team = design.team();
  const Index columns = design.features();
  const int copies = lines.are_rows() ? team.size() : 1;
  const Reservation held = design.reserve_vectors(0, 6 * copies + 8);
  const auto weight = [&](Index row) { return weights.empty() ? 1 : weights[row]; };
  const auto pass = [&](ConstSpan centres) {
    std::vector<std::vector<ColumnMoments>> parts(copies, std::vector<ColumnMoments>(columns));
    team.run([&](int part) {
      const Range local = share({0, lines.are_rows() ? design.rows() : columns}, part, team.size());
      ColumnMoments* sums = parts[part % copies].data();
      lines.with([&](auto line) {
        for (Index l = local.begin; l < local.end; ++l) {
          const auto [places, values, size, later] = line(l);
          if (lines.are_rows()) {
            for (Index k = 0; k < size; ++k)
              sums[places[k]].add(weight(l), values[k] - centres[places[k]]);
          } else {
            ColumnMoments own;
            for (Index k = 0; k < size; ++k) own.add(weight(places[k]), values[k] - centres[l]);
            sums[l] = own;
          }
        }
      });
    });
    for (int part = 1; part < copies; ++part) {
      for (Index j = 0; j < columns; ++j) parts[0][j].add(parts[part][j]);
    }
    design.row_sums().finish(std::span(parts[0]));
    return std::move(parts[0]);
  };
  const RowSums rows = design.row_sums();
  return standard_deviations(
      columns,
      {static_cast<double>(rows.count([&](Index i) { return weight(i) > 0; })), rows.sum(weight)},
      pass);
}

std::vector<double> standardized_factors(ConstSpan factors, ConstSpan scales) {
  std::vector<double> found(scales.size());
  for (std::size_t j = 0; j < found.size(); ++j)
    found[j] = (factors.empty() ? 1 : factors[j]) * square(scales[j]);
  return found;
}

}  // namespace aarbcd
