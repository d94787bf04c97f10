#include "linear/quadratic/long_rows.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "route/thresholds.hpp"

namespace aarbcd {
namespace {

// The long rows' Gram matrix is factored densely, so they must be few, and a small share of all
// rows.
constexpr Index kMostRows = 256;
constexpr Index kRowsPerLongRow = 64;
// The other rows' diagonal is a difference; this share of the whole bounds its cancellation.
constexpr double kLeastDiagonalShare = 1e-4;
// Each entry is stored four times: as gathered, by column, scaled, and by row.
constexpr double kBytesPerEntry = 72;

}  // namespace

std::unique_ptr<LongRows> LongRows::find(QuadraticModel& model) {
  const Design& design = model.design();
  if (model.is_whole() || model.is_in_place() || model.iterates_free_columns() ||
      design.is_shared())
    return nullptr;
  const double vectors = design.vector_bytes(1, 4 + design.team().size());
  if (2 * vectors > design.budget().spare()) return nullptr;
  Reservation held(design.budget(), vectors, "the long rows");
  const ArrayAt inverse{model.inverse_diagonal().data()};
  const Tiles& tiles = model.tiles();
  Buffer<double> leverage(design.rows(), 0.0);
  design.team().run([&](int part) {
    tiles.scatter(part, 0, inverse, leverage.data(), [](double x) { return x * x; });
  });
  std::vector<Id> rows;
  for (Id row = 0; row < design.rows(); ++row) {
    if ((leverage[row] *= model.curvature()[row]) >= kLeastLeverage) rows.push_back(row);
  }
  const auto kept =
      rows.begin() + std::min({kMostRows, std::ssize(rows), design.rows() / kRowsPerLongRow});
  std::partial_sort(rows.begin(), kept, rows.end(), [&](Id a, Id b) {
    return std::pair(leverage[a], b) > std::pair(leverage[b], a);
  });
  rows.erase(kept, rows.end());
  if (rows.empty() ||
      leverage[rows.front()] < std::max(kWorthwhileLeverage, 2 * leverage[rows.back()]))
    return nullptr;
  std::fill(leverage.begin(), leverage.end(), 0.0);
  design.team().run([&](int part) {
    tiles.scatter(
        part, 0, [](Index /*position*/) { return 1.0; }, leverage.data(),
        [](double /*value*/) { return 1.0; });
  });
  double bytes = vectors;
  for (const Id row : rows)
    bytes += kBytesPerEntry * (leverage[row] + static_cast<double>(rows.size()));
  if (2 * bytes > design.budget().spare()) return nullptr;
  held = {};
  return std::make_unique<LongRows>(model, std::move(rows),
                                    Reservation(design.budget(), bytes, "the long rows"));
}

LongRows::LongRows(QuadraticModel& model, std::vector<Id> rows, Reservation held)
    : model_(model),
      held_(std::move(held)),
      rows_(std::move(rows)),
      inverse_(model.exact_range().begin),
      work_(inverse_.size()),
      small_(rows_.size()) {
  std::vector<std::int16_t> slots(model.design().rows(), -1);
  for (std::size_t k = 0; k < rows_.size(); ++k) slots[rows_[k]] = static_cast<std::int16_t>(k);
  std::vector<std::vector<std::pair<Index, double>>> entries(rows_.size());
  transposed_.rows = std::ssize(inverse_);
  model.design().with_columns([&](auto column) {
    for (Index j = 0; j < transposed_.rows; ++j) {
      const auto source = column(model.partition().columns[j]);
      for (Index k = 0; k < source.size; ++k) {
        if (const auto slot = slots[source.rows[k]]; slot >= 0)
          entries[slot].emplace_back(j, source.values[k]);
      }
    }
  });
  for (const auto& row : entries) {
    for (const auto& [position, value] : row) transposed_.add(position, value);
    transposed_.end_column();
  }
}

void LongRows::factorise() {
  CscMatrix scaled = transposed_;
  std::fill(work_.begin(), work_.end(), 0.0);
  for (Index c = 0; c < scaled.columns(); ++c) {
    const double root = std::sqrt(model_.curvature()[rows_[c]]);
    for (Index k = scaled.offsets[c]; k < scaled.offsets[c + 1]; ++k) {
      scaled.values[k] *= root;
      work_[scaled.indices[k]] += scaled.values[k] * scaled.values[k];
    }
  }
  const ConstSpan inverse_diagonal = model_.inverse_diagonal();
  for (std::size_t j = 0; j < inverse_.size(); ++j) {
    const double diagonal = 1 / inverse_diagonal[j];
    inverse_[j] = 1 / std::max(diagonal - work_[j], kLeastDiagonalShare * diagonal);
  }
  std::vector<Id> columns(rows_.size());
  std::iota(columns.begin(), columns.end(), 0);
  factor_.reset();
  scaled_.emplace(std::move(scaled), false, model_.design().team());
  factor_.emplace(*scaled_, std::move(columns), model_.context());
  factor_->set_curvature(inverse_);
  factor_->factorise({1, scaled_->features()});
}

// With S = sqrt(D) R, the inverse is  E^-1 - E^-1 S' (I + S E^-1 S')^-1 S E^-1.
void LongRows::solve(Span x) {
  if (std::exchange(revision_, model_.revision()) != model_.revision()) factorise();
  const Team& team = model_.design().team();
  team.for_each(std::ssize(x), [&](Index j) { x[j] *= inverse_[j]; });
  scaled_->correlate(x, small_);
  factor_->solve(small_);
  scaled_->multiply(small_, work_);
  team.for_each(std::ssize(x), [&](Index j) { x[j] -= inverse_[j] * work_[j]; });
}

}  // namespace aarbcd
