#include "matrix/tiles.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <type_traits>
#include <utility>

namespace aarbcd {
namespace {

constexpr Index kMostTileRows = 65536;   // that 16-bit row numbers can tell apart
constexpr Index kLeastTileRows = 16384;  // in a smaller tile too few columns make runs
constexpr Index kShortestRun = 16;  // a shorter loop costs more in mispredicted exits than it saves
// Tiles leave room for this many vectors by row and by variable, which solvers take later.
constexpr double kVectorsToCome = 4;

/// A tile's slice of a vector takes half of the cache, and the matrix streams through the rest.
Index tile_rows() {
  return std::clamp<Index>(cache_bytes() / 2 / sizeof(double), kLeastTileRows, kMostTileRows);
}

}  // namespace

/// Fills one Part. Value is float, double, or Ones for none.
template <class Columns, class Value>
class Tiles::Builder {
 public:
  Builder(Columns column, Index rows, const Partition& partition, Part& part)
      : column_(column),
        rows_(rows),
        partition_(partition),
        part_(part),
        tiles_(static_cast<int>((part.rows.size() + tile_rows() - 1) / tile_rows())) {}

  /// Counts the entries, and returns a bound on the bytes that they will take.
  double measure() {
    count_entries();
    constexpr std::size_t kValue = std::is_same_v<Value, Ones> ? 0 : sizeof(Value);
    // An entry is counted as a run's and as a flat one where it may turn out to be either.
    const auto both = [&](std::size_t item) {
      return array_bytes(most_run_entries_, item) + array_bytes(most_flat_entries_, item);
    };
    const Index pieces =
        std::min(partition_.blocks() * tiles_, most_run_entries_ + most_flat_entries_);
    return both(sizeof(std::uint16_t)) + both(kValue) +
           array_bytes(most_flat_entries_, sizeof(Id)) + array_bytes(most_runs_, sizeof(Run)) +
           2 * array_bytes(pieces, sizeof(Piece));
  }

  void build(const Team& team) {
    resize(most_runs_, most_run_entries_, most_flat_entries_);
    part_.first_piece.push_back(0);
    for (Index block = 0; block < partition_.blocks(); ++block) {
      for (int tile = 0; tile < tiles_; ++tile) {
        team.heed_alarm();
        add_piece(partition_.block(block), share(part_.rows, tile, tiles_));
      }
      part_.first_piece.push_back(std::ssize(part_.pieces));
    }
    resize(runs_, run_entries_, flat_entries_);
  }

 private:
  /// A column's next entry, with its row cached, so that a tile can skip the column without reading
  /// it.
  struct Cursor {
    Id entry;
    Id row;
  };

  template <class Row>
  static Cursor cursor_at(const Column<Row>& source, Index entry) {
    return {static_cast<Id>(entry),
            static_cast<Id>(entry < source.size ? source.rows[entry] : kMaxDimension)};
  }

  /// A column that fills half of the rows is stored densely, with explicit zeros. That needs no
  /// indices, so it takes as many bytes, and is read faster.
  [[nodiscard]] bool is_padded(Index length) const {
    return !std::is_same_v<Value, Ones> && length >= kShortestRun && 2 * length >= rows_;
  }

  void count_entries() {
    cursors_.resize(partition_.size());
    for (Index position = 0; position < partition_.size(); ++position) {
      const auto source = column_(partition_.columns[position]);
      const bool is_short = source.size < kShortestRun;
      const Index first =
          is_short ? count_below(source, 0, part_.rows.begin) : source.seek(part_.rows.begin);
      const Index size = (is_short ? source.size : source.seek(part_.rows.end)) - first;
      cursors_[position] = cursor_at(source, first);
      if (is_padded(source.size)) {
        most_runs_ += tiles_;
        most_run_entries_ += part_.rows.size();
        continue;
      }
      most_runs_ += std::min<Index>(tiles_, size / kShortestRun);
      most_run_entries_ += size >= kShortestRun ? size : 0;
      most_flat_entries_ += std::min(size, tiles_ * kShortestRun);
    }
  }

  template <class Row>
  static Index count_below(const Column<Row>& source, Index first, Index row) {
    Index k = first;
    while (k < source.size && source.rows[k] < row) ++k;
    return k - first;
  }

  void resize(Index runs, Index run_entries, Index flat_entries) {
    part_.runs.resize(runs);
    part_.flat_positions.resize(flat_entries);
    for (auto [entries, size] : {std::pair{&part_.run, run_entries}, {&part_.flat, flat_entries}}) {
      entries->rows.resize(size);
      if constexpr (std::is_same_v<Value, float>) entries->floats.resize(size);
      if constexpr (std::is_same_v<Value, double>) entries->doubles.resize(size);
    }
  }

  static void store(Entries& entries, Index at, Index row, [[maybe_unused]] double value) {
    entries.rows[at] = static_cast<std::uint16_t>(row);
    if constexpr (std::is_same_v<Value, float>) entries.floats[at] = static_cast<float>(value);
    if constexpr (std::is_same_v<Value, double>) entries.doubles[at] = value;
  }

  void add_piece(Range positions, Range tile) {
    Piece piece{static_cast<Id>(tile.begin),
                static_cast<Id>(tile.size()),
                run_entries_,
                {runs_, 0},
                {flat_entries_, 0}};
    for (Index position = positions.begin; position < positions.end; ++position) {
      if (cursors_[position].row < tile.end) add_column(position, tile);
    }
    piece.runs.end = runs_;
    piece.flat.end = flat_entries_;
    if (piece.runs.size() + piece.flat.size() > 0) part_.pieces.push_back(piece);
  }

  void add_column(Index position, Range tile) {
    const auto source = column_(partition_.columns[position]);
    Index k = cursors_[position].entry;
    if (is_padded(source.size)) {
      for (Index i = 0; i < tile.size(); ++i) store(part_.run, run_entries_ + i, i, 0);
      for (const Index end = source.seek(tile.end); k < end; ++k) {
        const Index row = source.rows[k] - tile.begin;
        store(part_.run, run_entries_ + row, row, source.values[k]);
      }
      part_.runs[runs_++] = {static_cast<Id>(position), static_cast<Id>(tile.size())};
      run_entries_ += tile.size();
    } else if (k + kShortestRun <= source.size && source.rows[k + kShortestRun - 1] < tile.end) {
      const auto* first = source.rows + k;
      const Index most = std::min(source.size - k, tile.size());
      const Index size = std::lower_bound(first, first + most, tile.end) - first;
      const Index at = run_entries_;
#pragma omp simd
      for (Index i = 0; i < size; ++i) {
        store(part_.run, at + i, first[i] - tile.begin, source.values[k + i]);
      }
      part_.runs[runs_++] = {static_cast<Id>(position), static_cast<Id>(size)};
      run_entries_ += size;
      k += size;
    } else {
      for (; k < source.size && source.rows[k] < tile.end; ++k) {
        part_.flat_positions[flat_entries_] = static_cast<Id>(position);
        store(part_.flat, flat_entries_++, source.rows[k] - tile.begin, source.values[k]);
      }
    }
    cursors_[position] = cursor_at(source, k);
  }

  Columns column_;
  Index rows_;
  const Partition& partition_;
  Part& part_;
  int tiles_;
  Buffer<Cursor> cursors_;
  Index most_runs_ = 0;
  Index most_run_entries_ = 0;
  Index most_flat_entries_ = 0;
  Index runs_ = 0;
  Index run_entries_ = 0;
  Index flat_entries_ = 0;
};

template <class Value>
void Tiles::copy() {
  const Team& team = design_.team();
  const MemoryBudget& budget = design_.budget();
  const double cursors = team.size() * array_bytes(partition_.size());
  const double room = budget.local_spare() - design_.vector_bytes(kVectorsToCome, kVectorsToCome);
  if (cursors > room) return;
  design_.with_columns([&]<class Columns>(Columns column) {
    std::vector<Builder<Columns, Value>> builders;
    builders.reserve(parts_.size());
    for (Part& part : parts_) builders.emplace_back(column, design_.rows(), partition_, part);
    std::vector<double> sizes(parts_.size());
    team.run([&](int part) { sizes[part] = builders[part].measure(); });
    const double size = std::reduce(sizes.begin(), sizes.end());
    if (size > room || size + cursors > budget.left()) return;
    held_ = {budget, size, "the tiles"};
    team.run([&](int part) { builders[part].build(team); });
    copied_ = true;
  });
}

Tiles::Tiles(const Design& design, const Partition& partition, bool may_round)
    : design_(design),
      partition_(partition),
      vectors_(design.team().vectors()),
      parts_(design.team().size()),
      entries_(partition.blocks()) {
  design.sparse_columns();  // which settle a dense matrix's kind
  kind_ = may_round ? std::min(design.value_kind(), ValueKind::floats) : design.value_kind();
  const std::vector<Range> rows = balanced_rows(design, design.team().size());
  for (std::size_t part = 0; part < parts_.size(); ++part) parts_[part].rows = rows[part];
  if (kind_ == ValueKind::ones) copy<Ones>();
  if (kind_ == ValueKind::floats) copy<float>();
  if (kind_ == ValueKind::doubles) copy<double>();
  for (Index block = 0; block < partition.blocks(); ++block) {
    for (const Id j : partition.columns_of(block)) entries_[block] += design.local_length(j);
  }
}

Index Tiles::bytes() const {
  std::size_t total = 0;
  const auto add = [&](const auto&... arrays) { total += (std::span(arrays).size_bytes() + ...); };
  for (const Part& part : parts_) {
    add(part.runs, part.flat_positions);
    for (const Entries* each : {&part.run, &part.flat})
      add(each->rows, each->floats, each->doubles);
    for (const Piece& piece : part.pieces) {
      for (Index k = piece.runs.begin; k < piece.runs.end; ++k)
        total -= part.runs[k].size == piece.rows ? piece.rows * sizeof(std::uint16_t) : 0;
    }
  }
  return static_cast<Index>(total);
}

std::vector<Range> balanced_rows(const Design& design, int parts) {
  std::vector<Range> shares(parts, Range{0, design.rows()});
  if (parts == 1) return shares;
  if (const CompressedMatrix& lines = design.compressed(); !lines.are_sparse_columns()) {
    const std::vector<Index> splits = lines.splits(parts);
    for (int part = 0; part < parts; ++part) {
      shares[part] = lines.are_rows() ? Range{splits[part], splits[part + 1]}
                                      : share({0, design.rows()}, part, parts);
    }
    return shares;
  }
  // Quantiles of the rows of evenly spaced nonzeros.
  const Index stride = (design.local_nonzeros() / (Index{1024} * parts)) | 1;
  std::vector<Index> sample;
  design.with_columns([&](auto column) {
    Index k = 0;
    for (Index j = 0; j < design.variables(); k -= design.local_length(j++)) {
      for (; k < design.local_length(j); k += stride) sample.push_back(column(j).rows[k]);
    }
  });
  std::sort(sample.begin(), sample.end());
  if (sample.empty()) sample.push_back(0);
  for (int part = 1; part < parts; ++part) {
    shares[part - 1].end = shares[part].begin = sample[sample.size() * part / parts];
  }
  return shares;
}

}  // namespace aarbcd
