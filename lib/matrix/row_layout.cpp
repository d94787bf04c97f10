#include "matrix/row_layout.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <numeric>
#include <utility>

namespace aarbcd {
namespace {

// Long columns come first, in classes whose lengths differ twofold, so that the coefficients that
// most entries touch share few cache lines.
constexpr int kLengthClasses = 32;
// The threads' shares are made of this many groups of columns, which is fine enough to balance
// them.
constexpr Index kColumnGroups = 4096;
constexpr Index kLinesBetweenAlarms = 1024;

int length_class(Index length) {
  return std::max(
      0, kLengthClasses - static_cast<int>(std::bit_width(static_cast<std::uint64_t>(length))));
}

bool has_position(const Design& design, Index j) {
  return design.length(j) > 1 || j == design.features();
}

Index most_chunks(Index entries, Index rows) {
  return (entries + (RowPack::kChunk - 1) * rows) / RowPack::kChunk;
}

}  // namespace

/// What filling the packs takes.
struct RowLayout::Filling {
  Buffer<Id> positions;         ///< by column
  Buffer<std::uint8_t> owners;  ///< by column: 0 without a position, or else its part plus 1
  /// For each part, by the design's rows: first the counts, then each row's next free entry.
  std::vector<Buffer<Index>> next;
};

double RowLayout::bytes(const Design& design, int parts, bool may_round) {
  const Index chunks = most_chunks(design.local_nonzeros() / parts + 1, design.rows());
  return parts * (RowPack::bytes(design.rows(), chunks, may_round) + design.vector_bytes(2.5, 0)) +
         design.vector_bytes(0, 2.2);
}

RowLayout::RowLayout(const Design& design, std::span<const Id> order, const Team& team,
                     bool may_round, ConstSpan factors)
    : design_(design),
      team_(team),
      factors_(factors),
      held_(design.budget(), bytes(design, team.size(), may_round), "the matrix by rows"),
      rounded_(may_round),
      rows_(design.rows()),
      selected_(rows_),
      parts_(team.size()) {
  share_out_columns();
  Filling filling{Buffer<Id>(design.variables()), Buffer<std::uint8_t>(design.variables()),
                  std::vector<Buffer<Index>>(team.size())};
  const bool from_rows = design.compressed().are_rows() && !design.compressed().is_dense();
  if (!from_rows) design.sparse_columns();
  team.run([&](int part) {
    number_columns(part, filling);
    filling.next[part].assign(rows_, 0);
    parts_[part].singleton_squares.assign(rows_, 0.0);
  });
  team.run([&](int part) { from_rows ? count_rows(part, filling) : count_columns(part, filling); });
  team.run([&](int part) {
    Part& local = parts_[part];
    local.all = {rows_, most_chunks(local.entries, rows_), local.positions, rounded_,
                 team.vectors()};
    local.all.allot(order, filling.next[part]);
  });
  team.run([&](int part) {
    const auto deal = [&]<class Value>(Value /*kind*/) {
      from_rows ? deal_rows<Value>(part, filling) : deal_columns<Value>(part, filling);
    };
    rounded_ ? deal(float{}) : deal(double{});
  });
  // The ranks need one order of the columns.
  if (!design.is_shared()) team.run([&](int part) { order_rare_columns(parts_[part]); });
}

void RowLayout::share_out_columns() {
  const Range variables{0, design_.variables()};
  const auto groups = static_cast<int>(std::min(kColumnGroups, variables.end));
  std::vector<Index> entries(groups + 1);  // before each group
  std::vector<Index> positions(groups + 1);
  team_.run([&](int part) {
    const Range local = share({0, groups}, part, team_.size());
    for (auto group = static_cast<int>(local.begin); group < local.end; ++group) {
      const Range columns = share(variables, group, groups);
      Index length = 0;
      Index count = 0;
      for (Index j = columns.begin; j < columns.end; ++j) {
        const Index kept = has_position(design_, j) ? 1 : 0;
        length += kept * design_.length(j);
        count += kept;
      }
      entries[group + 1] = length;
      positions[group + 1] = count;
    }
  });
  std::partial_sum(entries.begin(), entries.end(), entries.begin());
  std::partial_sum(positions.begin(), positions.end(), positions.begin());
  columns_.resize(positions.back());
  const auto first_column = [&](Index group) {
    return variables.end * group / std::max(groups, 1);
  };
  Index first = 0;
  for (int part = 0; part < team_.size(); ++part) {
    const Index wanted = share({0, entries.back()}, part, team_.size()).end;
    const Index end =
        part + 1 == team_.size()
            ? groups
            : std::lower_bound(entries.begin(), entries.end(), wanted) - entries.begin();
    parts_[part].columns = {first_column(first), first_column(end)};
    parts_[part].positions = {positions[first], positions[end]};
    first = end;
  }
}

void RowLayout::number_columns(int part, Filling& filling) {
  const Part& local = parts_[part];
  Buffer<Id> kept(local.positions.size() + 1);
  Index count = 0;
  for (Index j = local.columns.begin; j < local.columns.end; ++j) {
    const int keeps = has_position(design_, j) ? 1 : 0;
    filling.owners[j] = static_cast<std::uint8_t>(keeps * (1 + part));
    filling.positions[j] = 0;
    kept[count] = static_cast<Id>(j);
    count += keeps;
  }
  kept.pop_back();
  parts_[part].entries = design_.local_entries_of(kept);
  std::array<Index, kLengthClasses + 2> next{local.positions.begin};
  for (const Id j : kept) ++next[1 + length_class(design_.length(j))];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (const Id j : kept) {
    filling.positions[j] = static_cast<Id>(next[length_class(design_.length(j))]++);
    columns_[filling.positions[j]] = j;
  }
}

/// Calls visit(number, row) for a thread's share of the design's rows.
template <class Visit>
void RowLayout::for_rows(int part, const Visit& visit) const {
  const std::vector<Index> splits = design_.compressed().splits(team_.size());
  design_.compressed().with([&](auto line) {
    for (Index row = splits[part]; row < splits[part + 1]; ++row) {
      if (row % kLinesBetweenAlarms == 0) team_.heed_alarm();
      visit(row, line(row));
    }
  });
}

/// Calls visit(number, column) for a part's columns.
template <class Visit>
void RowLayout::for_columns(int part, const Visit& visit) const {
  design_.with_columns([&](auto column) {
    for (Index j = parts_[part].columns.begin; j < parts_[part].columns.end; ++j) {
      if (j % kLinesBetweenAlarms == 0) team_.heed_alarm();
      visit(j, column(j));
    }
  });
}

void RowLayout::count_rows(int part, Filling& filling) const {
  const std::uint8_t* owners = filling.owners.data();
  std::array<Index, kMostParts + 1> counts{};
  for_rows(part, [&](Index i, auto row) {
    for (Index k = 0; k < row.size; ++k) ++counts[owners[row.indices[k]]];
    if (design_.has_intercept()) ++counts[filling.owners.back()];
    for (int owner = 0; owner < team_.size(); ++owner)
      filling.next[owner][i] = std::exchange(counts[1 + owner], 0);
  });
}

void RowLayout::count_columns(int part, Filling& filling) const {
  for_columns(part, [&, counts = filling.next[part].data()](Index j, auto column) {
    if (filling.owners[j] == 0) return;
    for (Index k = 0; k < column.size; ++k) ++counts[column.rows[k]];
  });
}

// An entry of an omitted column is written too, to a scratch place, which avoids a branch.
template <class Value>
void RowLayout::deal_rows(int part, Filling& filling) {
  constexpr Index kRowsAhead = 6;  // their places lie anywhere, so they are fetched in time
  RowPack::Chunk<Value> lost;
  std::array<RowPack::Writer<Value>, kMostParts + 1> writers{{{&lost}}};
  std::array<Index, kMostParts + 1> next{};
  const int parts = team_.size();
  for (int owner = 0; owner < parts; ++owner)
    writers[1 + owner] = parts_[owner].all.writer<Value>();
  const std::uint8_t* owners = filling.owners.data();
  const Id* positions = filling.positions.data();
  const auto put = [&](Index j, double value) {
    const std::size_t owner = owners[j];
    writers[owner].put(next[owner], positions[j], value);
    next[owner] += owner != 0 ? 1 : 0;
    return owner != 0 ? 0.0 : 1.0;
  };
  for_rows(part, [&](Index i, auto row) {
    for (int owner = 0; owner < parts; ++owner) {
      next[1 + owner] = filling.next[owner][i];
      const Index ahead = filling.next[owner][std::min(i + kRowsAhead, rows_ - 1)];
      for (Index k = 0; k < 3; ++k) writers[1 + owner].fetch(ahead + k * kDoublesPerCacheLine);
    }
    double singleton_square = 0;
    for (Index k = 0; k < row.size; ++k) {
      __builtin_prefetch(owners + row.later[k]);
      __builtin_prefetch(positions + row.later[k]);
      const double value = row.values[k];
      singleton_square += put(row.indices[k], value) * over_factor(row.indices[k], square(value));
    }
    if (design_.has_intercept()) put(design_.features(), 1);
    parts_[part].singleton_squares[i] = singleton_square;
  });
}

template <class Value>
void RowLayout::deal_columns(int part, Filling& filling) {
  const RowPack::Writer<Value> writer = parts_[part].all.writer<Value>();
  for_columns(part, [&, next = filling.next[part].data()](Index j, auto column) {
    if (filling.owners[j] != 0) {
      const Id position = filling.positions[j];
      for (Index k = 0; k < column.size; ++k)
        writer.put(next[column.rows[k]]++, position, column.values[k]);
    } else if (column.size == 1) {
      parts_[part].singleton_squares[column.rows[0]] += over_factor(j, square(column.values[0]));
    }
  });
}

// Where a thread's coefficients exceed the cache, most belong to columns with a few entries.
// Numbering those by first use makes their first access sequential.
void RowLayout::order_rare_columns(Part& part) {
  constexpr Index kCachedShare = 8;  // the long columns keep this part of the cache
  constexpr Index kRareLength = 16;  // in a longer column the first access counts for little
  const Index cached = cache_bytes() / static_cast<Index>(sizeof(double));
  const Index first = part.positions.begin;
  const std::span local = columns().subspan(first, part.positions.size());
  const Index frequent =
      std::max<Index>(cached / kCachedShare, std::ranges::partition_point(local, [&](Id j) {
                                               return design_.length(j) >= kRareLength;
                                             }) - local.begin());
  if (2 * std::ssize(local) < cached || 2 * frequent > std::ssize(local)) return;
  const Buffer<Id> numbers = part.all.renumber(rows_, first + frequent);
  const Buffer<Id> before(columns_.begin() + first, columns_.begin() + part.positions.end);
  for (std::size_t k = 0; k < before.size(); ++k) columns_[numbers[k]] = before[k];
}

double RowLayout::singleton_square(Index row) const {
  double total = 0;
  for (const Part& part : parts_) total += part.singleton_squares[row];
  return total;
}

Index RowLayout::entries() const {
  Index chunks = 0;
  for (const Part& part : parts_) chunks += part.all.chunks({0, rows_});
  return RowPack::kChunk * chunks;
}

Index RowLayout::selected_entries() const {
  Index chunks = 0;
  for (int part = 0; part < team_.size(); ++part) chunks += selected(part).chunks({0, selected_});
  return RowPack::kChunk * chunks;
}

void RowLayout::select(std::span<const Id> rows) {
  selected_ = rows_;
  if (std::ssize(rows) == rows_) return;
  std::vector<Index> chunks(parts_.size());
  team_.run([&](int part) {
    Index count = 0;
    for (const Id row : rows) count += all(part).chunks({row, row + 1});
    chunks[part] = count;
  });
  double bytes = 0;
  for (int part = 0; part < team_.size(); ++part)
    bytes += RowPack::bytes(rows_, std::max(chunks[part] + 1, parts_[part].room), rounded_);
  held_by_selection_ = {};
  held_by_selection_ = {design_.budget(), bytes, "the sampled rows"};
  team_.run([&](int part) {
    Part& local = parts_[part];
    if (chunks[part] >= local.room) {
      local.selected = {};
      local.selected = {rows_, chunks[part] + 1, local.positions, rounded_, team_.vectors()};
      local.room = chunks[part] + 1;
    }
    local.selected.take(local.all, rows);
  });
  selected_ = std::ssize(rows);
}

void RowLayout::drop_selection() {
  selected_ = rows_;
  for (Part& part : parts_) {
    part.selected = {};
    part.room = 0;
  }
  held_by_selection_ = {};
}

void RowLayout::rescale(const double* ratios) {
  team_.run([&](int part) { parts_[part].all.rescale(rows_, ratios); }, design_.nonzeros());
}

}  // namespace aarbcd
