#include "matrix/panel_matrix.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// From this share of nonzeros on, blocked products on an array are faster, zeros and all.
constexpr double kLeastDenseShare = 0.3;
// A tile has about this many numbers: it stays in the first-level cache, and outweighs a call.
constexpr Index kTileSize = 512;
// A further thread clears and reduces a private panel. That pays from this many nonzeros for each
// of the panel's rows.
constexpr double kEntriesPerItem = 3;

bool has_few_zeros(Index entries, Index rows, Index features) {
  return static_cast<double>(entries) >
         kLeastDenseShare * static_cast<double>(rows) * static_cast<double>(features);
}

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

template <class ForEntries>
void PanelMatrix::copy(Index features, Index entries, const ForEntries& for_entries) {
  const Index rows = design_.rows();
  if (!has_few_zeros(entries, rows, features)) {
    copy_.emplace(rows_from(rows, features, design_.budget(), for_entries));
    return;
  }
  const auto fill = [&]<class Value>(Buffer<Value>& array) {
    held_ = {design_.budget(), array_bytes(rows * features, sizeof(Value)),
             "a copy of the matrix by rows"};
    array.assign(rows * features, 0);
    for_entries([&](Index row, Index feature, double value) {
      array[row * features + feature] = static_cast<Value>(value);
    });
    copy_.emplace(DenseView(rows, features, array.data(), DenseView::Order::by_rows),
                  design_.budget());
  };
  design_.value_kind() == ValueKind::doubles ? fill(array_.emplace<0>())
                                             : fill(array_.emplace<1>());
}

PanelMatrix::PanelMatrix(const Design& design) : design_(design) {
  const CompressedMatrix& lines = design.compressed();
  const bool serves =
      lines.is_dense() || !(lines.has_wide_indices() ||
                            has_few_zeros(lines.entries(), design.rows(), design.features()));
  if (!lines.are_rows() || !serves) {
    copy(design.features(), lines.entries(), [&](auto visit) {
      design.with_columns_of(lines, [&](auto column) {
        for (Index j = 0; j < lines.count(); ++j) {
          const auto [indices, values, size] = column.line_of(j);
          for (Index k = 0; k < size; ++k)
            lines.are_rows() ? visit(j, indices[k], values[k]) : visit(indices[k], j, values[k]);
        }
      });
    });
  }
  take_rows();
}

PanelMatrix::PanelMatrix(const PanelMatrix& other, std::span<const Id> features)
    : design_(other.design_) {
  Buffer<Id> items(other.features(), -1);
  for (Index item = 0; item < std::ssize(features); ++item)
    items[features[item]] = static_cast<Id>(item);
  copy(std::ssize(features), design_.local_entries_of(features), [&](auto visit) {
    for (Index i = 0; i < design_.rows(); ++i) {
      const CompressedVector<Id> line = other.row(i);
      for (Index k = 0; k < line.size; ++k) {
        if (const Id item = items[line.indices[k]]; item >= 0 && line.values[k] != 0)
          visit(i, item, line.values[k]);
      }
    }
  });
  take_rows();
}

void PanelMatrix::take_rows() {
  rows().with([&]<class Position>(CompressedMatrix::At<Position> line) {
    if constexpr (std::is_same_v<Position, Id>) line_ = line;
  });
}

void PanelMatrix::multiply(Range rows, const Panel& w, double* tile) const {
  const Index width = w.width();
  const double* intercept = design_.has_intercept() ? w[features()] : nullptr;
  vectorised(design_.team().vectors(), [&, all = w[0]] {
    for (Index i = rows.begin; i < rows.end; ++i, tile += width) {
      for_lanes(width, [&](Index l) { tile[l] = intercept != nullptr ? intercept[l] : 0; });
      const CompressedVector<Id> line = line_(i);
      gather_lanes<1>(
          line.size, width, [&](Index /*line*/, Index k) { return line.values[k]; },
          [&](Index k) { return all + line.indices[k] * width; }, tile);
    }
  });
}

void PanelMatrix::add(Range rows, const double* tile, Panel& out, bool squares) const {
  const Index width = out.width();
  double* intercept = design_.has_intercept() ? out[features()] : nullptr;
  vectorised(design_.team().vectors(), [&, all = out[0]] {
    for (Index i = rows.begin; i < rows.end; ++i, tile += width) {
      if (intercept != nullptr) add_scaled(width, 1, tile, intercept);
      const CompressedVector<Id> line = line_(i);
      scatter_lanes(
          line.size, width,
          [&](Index k) { return squares ? square(line.values[k]) : line.values[k]; },
          [&](Index k) { return all + line.indices[k] * width; }, tile);
    }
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

template <class Real>
ByLane PanelPass::run_dense(Dense<Real>& dense, const Products& products, Index count,
                            const Step& step) {
  const Index items = matrix_.items();
  if (dense.rows.empty()) {
    dense.held = {matrix_.design().budget(),
                  PanelStrips<Real>::bytes(items, width_) +
                      team_.size() * DenseRows<Real>::bytes(items, width_),
                  "a panel of outputs"};
    dense.in.resize(items, width_, team_.vectors());
    for (int part = 0; part < team_.size(); ++part)
      dense.rows.emplace_back(items, width_, team_.vectors());
  }
  if (products.in != nullptr)
    team_.run(
        [&](int part) {
          dense.in.take(share({0, items}, part, team_.size()), (*products.in)[0], team_.vectors());
        },
        items * width_ / 4);
  return for_tiles(DenseRows<Real>::kMostRows, products.out, count,
                   [&](int part, Range rows, double* tile, Panel* out, double* sums) {
                     DenseRows<Real>& local = dense.rows[part];
                     local.load(matrix_.rows(), rows);
                     if (products.in != nullptr) local.multiply(dense.in, tile);
                     step(rows, tile, sums);
                     if (products.squares) local.square();
                     if (out != nullptr) local.add(tile, *out);
                   });
}

ByLane PanelPass::run(const Products& products, Index count, const Step& step) {
  if (matrix_.rows().is_dense() && (products.in != nullptr || products.out != nullptr)) {
    return products.may_round ? run_dense(in_single_, products, count, step)
                              : run_dense(in_double_, products, count, step);
  }
  return for_tiles(kTileSize / width_ + 1, products.out, count,
                   [&](int /*part*/, Range rows, double* tile, Panel* out, double* sums) {
                     if (products.in != nullptr) matrix_.multiply(rows, *products.in, tile);
                     step(rows, tile, sums);
                     if (out != nullptr) matrix_.add(rows, tile, *out, products.squares);
                   });
}

ByLane PanelPass::for_tiles(Index tile_rows, Panel* out, Index count, const TileWork& work) {
  std::vector<Buffer<double>> sums(team_.size());
  team_.run([&](int part) {
    sums[part].assign(count * width_, 0.0);
    Buffer<double> tile(tile_rows * width_);
    Panel* local = part == 0 || out == nullptr ? out : &partial_[part - 1];
    if (local != nullptr) std::fill_n((*local)[0], local->size(), 0.0);
    for (Index first = splits_[part]; first < splits_[part + 1]; first += tile_rows)
      work(part, {first, std::min(first + tile_rows, splits_[part + 1])}, tile.data(), local,
           sums[part].data());
  });
  if (out != nullptr && !partial_.empty()) {
    team_.for_shares(out->size(), [&](Range local) {
      for (const Panel& each : partial_)
        add_scaled(local.size(), 1, each[0] + local.begin, (*out)[0] + local.begin);
    });
  }
  ByLane total(count * width_);
  for (const Buffer<double>& part : sums) add_scaled(count * width_, 1, part.data(), total.data());
  const RowSums rows = matrix_.design().row_sums();
  if (out != nullptr) rows.finish(Span((*out)[0], out->size()));
  if (count > 0) rows.finish(Span(total));
  return total;
}

}  // namespace aarbcd
