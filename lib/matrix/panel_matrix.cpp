#include "matrix/panel_matrix.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// Dense rows have the same features, so a group of them loads each row of the panel once.
constexpr Index kDenseGroup = 4;
// A tile has about this many numbers: it stays in the first-level cache, and outweighs a call.
constexpr Index kTileSize = 512;
// A further thread clears and reduces a private panel. That pays from this many nonzeros for each
// of the panel's rows.
constexpr double kEntriesPerItem = 3;

/// for_entries(visit) calls visit(row, feature, value), with each row's features in one order.
template <class ForEntries>
CompressedMatrix rows_from(Index rows, Index features, const MemoryBudget& budget,
                           const ForEntries& for_entries) {
  CscMatrix copy;
  copy.rows = features;
  copy.offsets.assign(rows + 2, 0);
  for_entries([&](Index row, Index /*feature*/, double /*value*/) { ++copy.offsets[row + 2]; });
  std::partial_sum(copy.offsets.begin(), copy.offsets.end(), copy.offsets.begin());
  Reservation held(budget, CscMatrix::bytes(copy.nonzeros(), rows), "a copy of the matrix by rows");
  copy.indices.resize(copy.nonzeros());
  copy.values.resize(copy.nonzeros());
  for_entries([&](Index row, Index feature, double value) {
    const Index at = copy.offsets[row + 1]++;
    copy.indices[at] = static_cast<Id>(feature);
    copy.values[at] = value;
  });
  copy.offsets.pop_back();
  return {std::move(copy), true, std::move(held)};
}

}  // namespace

PanelMatrix::PanelMatrix(const Design& design) : design_(design) {
  if (!design.compressed().are_rows() || design.compressed().has_wide_indices()) {
    copy_.emplace(rows_from(design.rows(), design.features(), design.budget(), [&](auto visit) {
      design.with_columns([&](auto column) {
        for (Index j = 0; j < design.features(); ++j) {
          const auto [rows, values, size] = column(j);
          for (Index k = 0; k < size; ++k) visit(rows[k], j, values[k]);
        }
      });
    }));
  }
  take_rows();
}

PanelMatrix::PanelMatrix(const PanelMatrix& other, std::span<const Id> features)
    : design_(other.design_) {
  Buffer<Id> items(other.features(), -1);
  for (Index item = 0; item < std::ssize(features); ++item)
    items[features[item]] = static_cast<Id>(item);
  copy_.emplace(rows_from(design_.rows(), std::ssize(features), design_.budget(), [&](auto visit) {
    for (Index i = 0; i < design_.rows(); ++i) {
      const CompressedVector<Id> line = other.row(i);
      for (Index k = 0; k < line.size; ++k) {
        if (const Id item = items[line.indices[k]]; item >= 0) visit(i, item, line.values[k]);
      }
    }
  }));
  take_rows();
}

void PanelMatrix::take_rows() {
  rows().with([&]<class Position>(CompressedMatrix::At<Position> line) {
    if constexpr (std::is_same_v<Position, Id>) line_ = line;
  });
}

/// Calls kernel(count, first row) on groups of rows that share their features.
template <class Kernel>
void PanelMatrix::for_groups(Range rows, const Kernel& kernel) const {
  vectorised(design_.team().vectors(), [&, is_dense = this->rows().is_dense()] {
    Index i = rows.begin;
    for (; is_dense && i + kDenseGroup <= rows.end; i += kDenseGroup)
      kernel(std::integral_constant<Index, kDenseGroup>{}, i);
    for (; i < rows.end; ++i) kernel(std::integral_constant<Index, 1>{}, i);
  });
}

void PanelMatrix::multiply(Range rows, const Panel& w, double* tile) const {
  const Index width = w.width();
  const double* intercept = design_.has_intercept() ? w[features()] : nullptr;
  for_groups(rows, [&, all = w[0]]<class Count>(Count count, Index first) {
    double* out = tile + (first - rows.begin) * width;
    for (Index r = 0; r < count; ++r) {
      for_lanes(width,
                [&](Index l) { out[r * width + l] = intercept != nullptr ? intercept[l] : 0; });
    }
    const CompressedVector<Id> line = line_(first);
    gather_lanes<Count::value>(
        line.size, width, [&](Index r, Index k) { return line.values[r * line.size + k]; },
        [&](Index k) { return all + line.indices[k] * width; }, out);
  });
}

void PanelMatrix::add(Range rows, const double* tile, Panel& out, Buffer<double>* squares) const {
  const Index width = out.width();
  const Index first_entry = line_.offsets[rows.begin];
  const double* values = line_.values + first_entry;
  if (squares != nullptr) {
    squares->resize(line_.offsets[rows.end] - first_entry);
    std::transform(values, values + squares->size(), squares->begin(), square);
    values = squares->data();
  }
  double* intercept = design_.has_intercept() ? out[features()] : nullptr;
  for_groups(rows, [&, all = out[0]]<class Count>(Count count, Index first) {
    const double* factors = tile + (first - rows.begin) * width;
    for (Index r = 0; r < count && intercept != nullptr; ++r)
      add_scaled(width, 1, factors + r * width, intercept);
    const CompressedVector<Id> line = line_(first);
    const double* local = values + (line_.offsets[first] - first_entry);
    scatter_lanes<Count::value>(
        line.size, width, [&](Index r, Index k) { return local[r * line.size + k]; },
        [&](Index k) { return all + line.indices[k] * width; }, factors);
  });
}

PanelPass::PanelPass(const PanelMatrix& matrix, Index width, const Team& team)
    : matrix_(matrix),
      width_(width),
      team_(team.sized_for(static_cast<double>(matrix.rows().entries() + matrix.rows().count()),
                           kEntriesPerItem * static_cast<double>(matrix.items() + 1))),
      splits_(matrix.rows().splits(team_.size())) {
  for (int part = 1; part < team_.size(); ++part)
    partial_.emplace_back(matrix.items(), width, matrix.design().budget());
}

ByLane PanelPass::run(const Products& products, Index count, const Step& step) {
  const Index tile_rows = (kTileSize / width_ / kDenseGroup + 1) * kDenseGroup;
  std::vector<Buffer<double>> sums(team_.size());
  team_.run([&](int part) {
    sums[part].assign(count * width_, 0.0);
    Buffer<double> tile(tile_rows * width_);
    Buffer<double> squares;
    Panel* out = part == 0 || products.out == nullptr ? products.out : &partial_[part - 1];
    if (out != nullptr) std::fill_n((*out)[0], out->size(), 0.0);
    for (Index first = splits_[part]; first < splits_[part + 1]; first += tile_rows) {
      const Range rows{first, std::min(first + tile_rows, splits_[part + 1])};
      if (products.in != nullptr) matrix_.multiply(rows, *products.in, tile.data());
      step(rows, tile.data(), sums[part].data());
      if (out != nullptr)
        matrix_.add(rows, tile.data(), *out, products.squares ? &squares : nullptr);
    }
  });
  if (products.out != nullptr && !partial_.empty()) {
    team_.for_shares(products.out->size(), [&](Range local) {
      for (const Panel& each : partial_)
        add_scaled(local.size(), 1, each[0] + local.begin, (*products.out)[0] + local.begin);
    });
  }
  ByLane total(count * width_);
  for (const Buffer<double>& part : sums) add_scaled(count * width_, 1, part.data(), total.data());
  const RowSums rows = matrix_.design().row_sums();
  if (products.out != nullptr) rows.finish(Span((*products.out)[0], products.out->size()));
  if (count > 0) rows.finish(Span(total));
  return total;
}

}  // namespace aarbcd
