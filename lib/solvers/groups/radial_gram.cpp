#include "solvers/groups/radial_gram.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "matrix/panel.hpp"
#include "support/counting_sort.hpp"

namespace aarbcd {
namespace {

// What a product costs in the dense kernel, and a pair of a row's pieces in the sparse one, beside
// its lanes. Rows' lengths vary, which about doubles their pairs.
constexpr double kCostOfDenseProduct = 0.06;
constexpr double kCostOfSparsePair = 3;
constexpr double kCostOfPairedLane = 0.25;
// A chunk of rows has at least this many, and this many entries for each column, which it must
// find.
constexpr Index kLeastChunkRows = 192;
constexpr double kChunkEntriesPerColumn = 32;
// The dense kernel takes so many rows of the result, and of a tile, at a time.
constexpr Index kRadialLines = 4;
constexpr Index kRadialDepth = 96;

double* column_of(CscMatrix& upper, Index a) {
  return &upper.values[upper.offsets[a]];
}

}  // namespace

RadialGram::RadialGram(const GroupSet& set, std::span<const RadialPiece> pieces)
    : set_(set), pieces_(pieces), intercepts_(set.has_intercept_group() ? set.outputs() : 0) {
  const auto rows = static_cast<double>(set.design().all_rows());
  for (const RadialPiece& piece : pieces) {
    const auto own = static_cast<double>(set.entries_of(piece.members));
    members_ += static_cast<double>(piece.members.size());
    entries_ += own;
    pieces_in_row_ += std::min(own / rows, 1.0);
  }
  is_dense_ = false;
  const double sparse = cost();
  is_dense_ = true;
  is_dense_ = cost() < sparse;
}

double RadialGram::cost() const {
  const auto rows = static_cast<double>(set_.design().all_rows());
  const auto lanes = static_cast<double>(set_.outputs());
  const auto all = static_cast<double>(size());
  if (is_dense_) return lanes * (entries_ + rows * all * (1 + kCostOfDenseProduct * all / 2));
  return (lanes + 4 * kCostOfSparsePair) * entries_ +
         rows * (square(pieces_in_row_) * (kCostOfSparsePair + kCostOfPairedLane * lanes) +
                 kCostOfPairedLane * square(static_cast<double>(intercepts_)) / 2);
}

/// A tile has a line for each row and output, and in it a number for each direction.
void RadialGram::fill_tile(Range rows, Index stride, double* tile) const {
  const Index outputs = set_.outputs();
  const Team& team = set_.design().team();
  const auto fill = [&](Index a, Index l, Span z) {
    const Range members = pieces_[a].members;
    std::ranges::fill(z, 0.0);
    for (Index m = members.begin; m < members.end; ++m) {
      const PlainColumn x = set_.columns[m].within(rows);
      x.with_entries(
          [&, factor = set_.values[m * set_.width() + l] / set_.scales[m]](auto row, auto value) {
            for_lanes(x.size, [&](Index k) { z[row[k] - rows.begin] += factor * value[k]; });
          });
    }
    for (Index i = 0; i < rows.size(); ++i)
      tile[(i * outputs + l) * stride + intercepts_ + a] = z[i];
  };
  team.run([&](int part) {
    std::vector<double> z(rows.size());
    const Range local = share({0, std::ssize(pieces_)}, part, team.size());
    vectorised(team.vectors(), [&] {
      for (Index k = local.begin * outputs; k < local.end * outputs; ++k)
        fill(k / outputs, k % outputs, z);
    });
  });
}

// By a root of each row's Hessian. That of a softmax is  sqrt(weight p) (z - p.z).
void RadialGram::weigh_tile(Range rows, Index stride, double* tile) const {
  const Index outputs = set_.outputs();
  const GroupRows& hessians = set_.rows;
  std::vector<double> mean(stride);
  for (Index i = rows.begin; i < rows.end; ++i, tile += outputs * stride) {
    std::ranges::fill(mean, 0.0);
    for (Index l = 0; l < outputs; ++l) {
      double* line = tile + l * stride;
      std::fill_n(line, intercepts_, 0.0);
      std::fill(line + size(), line + stride, 0.0);
      if (intercepts_ > 0) line[l] = 1;
      if (hessians.is_softmax()) add_scaled(stride, hessians.lanes(i)[l], line, mean.data());
    }
    for (Index l = 0; l < outputs; ++l) {
      const double root =
          std::sqrt(hessians.factor(i) * (hessians.varies() ? hessians.lanes(i)[l] : 1));
      for_lanes(stride,
                [&, line = tile + l * stride](Index a) { line[a] = root * (line[a] - mean[a]); });
    }
  }
}

void RadialGram::add_dense(Range rows, Buffer<double>& tile, CscMatrix& upper) const {
  const Team& team = set_.design().team();
  const Index stride = Panel::width_for(size());
  const Index lines = rows.size() * set_.outputs();
  tile.resize(lines * stride);
  fill_tile(rows, stride, tile.data());
  team.run([&](int part) {
    const Range local = share({0, rows.size()}, part, team.size());
    vectorised(team.vectors(), [&] {
      weigh_tile({rows.begin + local.begin, rows.begin + local.end}, stride,
                 tile.data() + local.begin * set_.outputs() * stride);
    });
  });
  team.run([&](int part) {
    std::vector<double> sums;
    for (Index first = 0; first < lines; first += kRadialDepth) {
      const double* some = &tile[first * stride];
      for (Index a = part * kRadialLines; a < size(); a += team.size() * kRadialLines) {
        const Index width = a + kRadialLines;
        sums.assign(kRadialLines * width, 0.0);
        vectorised(team.vectors(), [&] {
          gather_lanes<kRadialLines>(
              std::min(kRadialDepth, lines - first), width,
              [=](Index line, Index k) { return some[k * stride + a + line]; },
              [=](Index k) { return some + k * stride; }, sums.data());
          for (Index b = a; b < std::min(width, size()); ++b)
            add_scaled(b + 1, 1, &sums[(b - a) * width], column_of(upper, b));
        });
      }
    }
  });
}

/// `z` has the lanes of the row's pieces, whose places ascend. It adds to the columns that leave
/// the remainder turn.begin of turn.end.
void RadialGram::add_row(Index row, std::span<const Id> places, const double* z, Range turn,
                         Span scratch, CscMatrix& upper) const {
  const Index width = set_.width();
  const Span curved = scratch.first(width);
  for (Index l = turn.begin; l < intercepts_; l += turn.end) {
    const double* p = set_.rows.lanes(row);
    const double own = set_.rows.factor(row) * p[l];
    add_scaled(l + 1, -own, p, column_of(upper, l));
    column_of(upper, l)[l] += own;
  }
  for (Index a = 0; a < std::ssize(places); ++a) {
    if (places[a] % turn.end != turn.begin) continue;
    set_.rows.curve(row, z + a * width, curved.data());
    double* out = column_of(upper, places[a]);
    add_scaled(intercepts_, 1, curved.data(), out);
    for (Index b = 0; b <= a; ++b)
      out[places[b]] +=
          width == 1 ? curved[0] * z[b] : dot_lanes(width, curved.data(), z + b * width);
  }
}

void RadialGram::add_sparse(Range rows, CscMatrix& upper) const {
  struct Found {
    Id place;
    Id member;
    double value;
  };
  std::vector<Found> found;
  std::vector<Id> row_of;
  for (Index a = 0; a < std::ssize(pieces_); ++a) {
    const Range members = pieces_[a].members;
    for (Index m = members.begin; m < members.end; ++m) {
      const PlainColumn x = set_.columns[m].within(rows);
      x.with_entries([&](auto row, auto value) {
        for (Index k = 0; k < x.size; ++k) {
          found.push_back(
              {static_cast<Id>(intercepts_ + a), static_cast<Id>(m), value[k] / set_.scales[m]});
          row_of.push_back(static_cast<Id>(row[k] - rows.begin));
        }
      });
    }
  }
  Buffer<Id> order;
  const std::vector<Index> starts = sort_places(row_of, rows.size(), order);
  const Team& team = set_.design().team();
  team.run([&, width = set_.width()](int part) {
    std::vector<Id> places;
    std::vector<double> z;
    std::vector<double> scratch(width);
    vectorised(team.vectors(), [&] {
      for (Index i = 0; i < rows.size(); ++i) {
        places.clear();
        z.assign((starts[i + 1] - starts[i]) * width, 0.0);
        for (Index k = starts[i]; k < starts[i + 1]; ++k) {
          const auto [place, member, value] = found[order[k]];
          if (places.empty() || places.back() != place) places.push_back(place);
          add_scaled(width, value, &set_.values[member * width], &z[(places.size() - 1) * width]);
        }
        add_row(rows.begin + i, places, z.data(), {part, team.size()}, scratch, upper);
      }
    });
  });
}

CscMatrix RadialGram::form() const {
  CscMatrix upper;
  upper.rows = size();
  for (Index a = 0; a < size(); ++a) upper.offsets.push_back(upper.offsets.back() + a + 1);
  upper.values.assign(upper.nonzeros(), 0.0);
  upper.indices.resize(upper.nonzeros());
  for (Index a = 0; a < size(); ++a)
    std::iota(&upper.indices[upper.offsets[a]], &upper.indices[upper.offsets[a]] + a + 1, 0);
  const Index rows = set_.design().rows();
  const Index chunk =
      std::max(kLeastChunkRows, static_cast<Index>(kChunkEntriesPerColumn * members_ *
                                                   static_cast<double>(set_.design().all_rows()) /
                                                   std::max(entries_, 1.0)));
  Buffer<double> tile;
  for (Index first = 0; first < rows; first += chunk) {
    set_.design().team().heed_alarm();
    const Range some{first, std::min(first + chunk, rows)};
    is_dense_ ? add_dense(some, tile, upper) : add_sparse(some, upper);
  }
  set_.design().row_sums().finish(Span(upper.values));
  return upper;
}

}  // namespace aarbcd
