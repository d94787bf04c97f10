#include "linear/absorb/schur_factor.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>

namespace aarbcd {

namespace {

// The scaled entries of S are differences of numbers up to 1, so a smaller pivot may be rounding.
constexpr double kLeastSchurPivot = 1e-13;

}  // namespace

SchurFactor::SchurFactor(const GroupedRows& rows, const Projection& projection)
    : vectors_(rows.team().vectors()),
      held_(rows.budget(), array_bytes(2 * rows.items() * rows.items()),
            "a factor of the absorbed levels"),
      order_(rows.items()),
      factor_(rows.items() * rows.items()) {
  for (const double inverse : projection.inverse_diagonal()) scales_.push_back(std::sqrt(inverse));
  std::iota(order_.begin(), order_.end(), 0);
}

// Half of the spare memory is left for the vectors that the solve has yet to make.
std::optional<SchurFactor> SchurFactor::make(const GroupedRows& rows, Projection& projection,
                                             Index lanes, const std::function<bool()>& end_epoch) {
  const Index size = rows.items();
  if (array_bytes(size * (2 * size + (1 + rows.team().size()) * lanes)) > rows.budget().spare() / 2)
    return std::nullopt;
  SchurFactor factor(rows, projection);
  std::vector<double> matrix(size * size);
  Panel units(size, lanes, rows.budget());
  Panel products(size, lanes, rows.budget());
  for (Index first = 0; first < size; first += lanes) {
    const Index count = std::min(lanes, size - first);
    units.fill(rows.team(), 0);
    for (Index l = 0; l < count; ++l) units[first + l][l] = factor.scales_[first + l];
    projection.multiply(units, products);
    if (!end_epoch()) return std::nullopt;
    for (Index item = 0; item < size; ++item)
      add_scaled(count, factor.scales_[item], products[item], &matrix[item * size + first]);
  }
  vectorised(factor.vectors_, [&] { factor.factorise(matrix); });
  return factor;
}

void SchurFactor::factorise(const std::vector<double>& matrix) {
  std::vector<double> pivots(size());
  for (Index item = 0; item < size(); ++item) pivots[item] = matrix[item * size() + item];
  for (Index k = 0; k < size(); ++k) {
    std::swap(order_[k], *std::ranges::max_element(std::span(order_).subspan(k), {},
                                                   [&](Index item) { return pivots[item]; }));
    const Index chosen = order_[k];
    const bool is_clear = pivots[chosen] > kLeastSchurPivot;
    double* own = &factor_[chosen * size()];
    own[k] = is_clear ? std::sqrt(pivots[chosen]) : 1;
    for (Index later = k + 1; later < size() && is_clear; ++later) {
      const Index item = order_[later];
      double* row = &factor_[item * size()];
      row[k] = (matrix[chosen * size() + item] - dot(k, row, own)) / own[k];
      pivots[item] -= square(row[k]);
    }
  }
}

// Forward and back substitution, on four lanes at a time.
void SchurFactor::solve(const Panel& r, Panel& z) const {
  vectorised(vectors_, [&] {
    for (Index lane = 0; lane < r.width(); lane += Panel::kUnit) {
      const auto at = [&](Index k) { return z[order_[k]] + lane; };
      for (Index k = 0; k < size(); ++k) {
        const double* row = &factor_[order_[k] * size()];
        Double4 x = scales_[order_[k]] * four_at(r[order_[k]] + lane);
        for (Index j = 0; j < k; ++j) x -= row[j] * four_at(at(j));
        set_four_at(at(k), x / row[k]);
      }
      for (Index k = size() - 1; k >= 0; --k) {
        const double* row = &factor_[order_[k] * size()];
        const Double4 x = four_at(at(k)) / row[k];
        for (Index j = 0; j < k; ++j) add_four_at(at(j), -row[j] * x);
        set_four_at(at(k), scales_[order_[k]] * x);
      }
    }
  });
}

}  // namespace aarbcd
