#include "linear/exact/sparse_gram.hpp"

#include <algorithm>
#include <bit>
#include <utility>
#include <vector>

#include "matrix/kernels.hpp"
#include "matrix/tiles.hpp"

namespace aarbcd {
namespace {

/// Calls visit(position, row, value) for the columns' entries in some rows. Where there are few
/// columns it takes the rows in slices, so that what the visits write stays in cache.
template <class Columns, class Visit>
void for_entries(Columns column, std::span<const Id> columns, Range rows, const Team& team,
                 const Visit& visit) {
  const Index slice = std::max<Index>(8192, 4 * std::ssize(columns));
  std::vector<Index> next;
  for (const Id j : columns) next.push_back(column(j).seek(rows.begin));
  for (Index first = rows.begin; first < rows.end; first += slice) {
    team.heed_alarm();
    const Index end = std::min(first + slice, rows.end);
    for (Index c = 0; c < std::ssize(columns); ++c) {
      const auto source = column(columns[c]);
      Index k = next[c];
      for (; k < source.size && source.rows[k] < end; ++k)
        visit(c, source.rows[k], source.values[k]);
      next[c] = k;
    }
  }
}

}  // namespace

SparseGram::SparseGram(const Design& design, std::span<const Id> columns)
    : design_(design), columns_(columns.begin(), columns.end()) {
  design.sparse_columns();
  const Index entries = design.local_entries_of(columns);
  const bool ones = design.value_kind() == ValueKind::ones;
  held_ = {design.budget(),
           CscMatrix::bytes(entries, design.rows()) - (ones ? array_bytes(entries) : 0),
           "the exact block's rows"};
  const std::vector<Range> rows = balanced_rows(design, design.team().size());
  const auto in_parallel = [&](const auto& visit) {
    design.team().run([&](int part) {
      design.with_columns(
          [&](auto column) { for_entries(column, columns, rows[part], design.team(), visit); });
    });
  };
  // offsets[row + 1] counts, then points to the row's next free entry, and ends as its end.
  Buffer<Index>& offsets = by_rows_.offsets;
  offsets.assign(design.rows() + 1, 0);
  in_parallel([&](Index /*c*/, Index row, double /*value*/) { ++offsets[row + 1]; });
  Index total = 0;
  for (Index& offset : offsets) total += std::exchange(offset, total);
  by_rows_.indices.resize(total);
  by_rows_.values.resize(ones ? 0 : total);
  in_parallel([&](Index c, Index row, double value) {
    const Index at = offsets[row + 1]++;
    by_rows_.indices[at] = static_cast<Id>(c);
    if (!ones) by_rows_.values[at] = value;
  });
}

/// Gustavson's product, one column at a time.
template <bool Triangular, class Values>
class SparseGram::Accumulator {
 public:
  Accumulator(const CscMatrix& by_rows, Values values, Index size)
      : by_rows_(by_rows), values_(values), sums_(size, kUntouched), touched_(size + 1) {}

  template <class Row>
  void add_column(const Column<Row>& source, Index position, ConstSpan curvature, CscMatrix& out) {
    constexpr Index kAhead = 8;
    const Index* offsets = by_rows_.offsets.data();
    count_ = 0;
    if (Triangular) add(static_cast<Id>(position), 0);
    for (Index k = 0; k < source.size; ++k) {
      if (k + 2 * kAhead < source.size) {
        __builtin_prefetch(offsets + source.rows[k + 2 * kAhead]);
        __builtin_prefetch(&curvature[source.rows[k + kAhead]]);
        __builtin_prefetch(by_rows_.indices.data() + offsets[source.rows[k + kAhead]]);
      }
      const Index row = source.rows[k];
      const double factor = curvature[row] * source.values[k];
      for (Index at = offsets[row], end = offsets[row + 1]; at < end; ++at) {
        const Id c = by_rows_.indices[at];
        add(c, factor * values_[at]);
        if (Triangular && c == position) break;
      }
    }
    for (const Id c : std::span(touched_).first(count_)) {
      out.add(c, std::exchange(sums_[c], kUntouched));
    }
    out.end_column();
  }

 private:
  static constexpr double kUntouched = -0.0;  // no sum below can be this

  void add(Id c, double term) {
    touched_[count_] = c;
    count_ += std::bit_cast<Index>(sums_[c]) == std::bit_cast<Index>(kUntouched) ? 1 : 0;
    sums_[c] += term + 0.0;  // turns a term of -0 into +0
  }

  const CscMatrix& by_rows_;
  Values values_;
  Buffer<double> sums_;
  Buffer<Id> touched_;
  Index count_ = 0;
};

template <bool Triangular>
CscMatrix SparseGram::product(std::span<const Id> others, ConstSpan curvature) const {
  constexpr double kBytesPerEntry = 36;          // a growing piece and its copy in the result
  constexpr Index kEntriesBetweenAlarms = 4096;  // so that reading the clock costs nothing
  const MemoryBudget& budget = design_.budget();
  const Team& team = design_.team();
  const Reservation accumulators(budget, 1.5 * team.size() * array_bytes(std::ssize(columns_)),
                                 "the exact block's Gram matrix");
  std::vector<CscMatrix> pieces(team.size());
  team.run([&](int part) {
    const auto accumulate = [&]<class Values>(Values values) {
      Accumulator<Triangular, Values> sums(by_rows_, values, std::ssize(columns_));
      CscMatrix piece;
      Index since_alarm = 0;
      design_.with_columns([&](auto column) {
        for (Index c = part; c < std::ssize(others); c += team.size()) {
          sums.add_column(column(others[c]), c, curvature, piece);
          budget.require(kBytesPerEntry * static_cast<double>(piece.nonzeros() * team.size()),
                         "the exact block's Gram matrix");
          if ((since_alarm += design_.length(others[c])) < kEntriesBetweenAlarms) continue;
          since_alarm = 0;
          team.heed_alarm();
        }
      });
      pieces[part] = std::move(piece);
    };
    by_rows_.values.empty() ? accumulate(Ones{}) : accumulate(by_rows_.values.data());
  });
  std::vector<Index> unkept;
  CscMatrix whole = design_.row_sums().sparse_columns(pieces, std::ssize(others),
                                                      Triangular ? upper_pattern_ : unkept);
  whole.rows = std::ssize(columns_);
  return whole;
}

CscMatrix SparseGram::upper(ConstSpan curvature) const {
  return product<true>(columns_, curvature);
}

CscMatrix SparseGram::cross(std::span<const Id> others, ConstSpan curvature) const {
  return product<false>(others, curvature);
}

}  // namespace aarbcd
