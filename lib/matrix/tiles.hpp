// The cache-blocked copy of the matrix that the primal block methods run on.
//
// Each thread owns a share of the rows, so it updates row vectors without races. Its rows are cut
// into tiles, whose slice of a vector stays in cache and whose row numbers fit 16 bits. Within a
// tile, a column with many entries is a run, which is stored densely if it has most rows. The
// entries of the other columns form one coordinate list, which needs no branch for each column.
// Values that are all 1 are not stored, and others are stored as floats where that does no harm. If
// the memory budget has no room for this copy, the same products read the design itself.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "matrix/design.hpp"
#include "matrix/kernels.hpp"
#include "matrix/partition.hpp"

namespace aarbcd {

class Tiles {
 public:
  /// With may_round, values are stored in single precision even if that changes them.
  /// The design and the partition must outlive the tiles.
  Tiles(const Design& design, const Partition& partition, bool may_round);

  [[nodiscard]] Range rows_of(int part) const { return parts_[part].rows; }
  /// The entries that a product with the block visits.
  [[nodiscard]] Index entries(Index block) const { return entries_[block]; }
  /// The bytes of matrix that a product with every block reads.
  [[nodiscard]] Index bytes() const;

  /// out[position] += the sum, over the part's rows of each column of the block, of
  /// map(value) * load(row).
  template <class Load, class Map = std::identity>
  void gather(int part, Index block, const Load& load, double* out, const Map& map = {}) const {
    if (!copied_) {
      return visit_design(part, block, [&](Index position, Index row, double value) {
        out[position] += map(value) * load(row);
      });
    }
    visit(part, block,
          [&](const Piece& piece, const Part& local, auto run_values, auto flat_values) {
            const auto load_row = [&, first = Index{piece.first_row}](Index row) {
              return load(first + row);
            };
            Index at = piece.first_entry;
            for (Index k = piece.runs.begin; k < piece.runs.end; ++k) {
              const Run run = local.runs[k];
              const Mapped<decltype(run_values), Map> values{run_values + at, map};
              out[run.position] +=
                  run.size == piece.rows
                      ? sum_terms(run.size, [&](Index row) { return values[row] * load_row(row); })
                      : gather_column(&local.run.rows[at], values, run.size, load_row);
              at += run.size;
            }
            const std::uint16_t* rows = local.flat.rows.data();
            const Id* positions = local.flat_positions.data();
#pragma GCC unroll 4
            for (Index k = piece.flat.begin; k < piece.flat.end; ++k) {
              out[positions[k]] += map(static_cast<double>(flat_values[k])) * load_row(rows[k]);
            }
          });
  }

  /// out[row] += map(value) * factor(position) for each entry of the block in the part's rows.
  template <class Factor, class Cell, class Map = std::identity>
  void scatter(int part, Index block, const Factor& factor, Cell* out, const Map& map = {}) const {
    if (!copied_) {
      return visit_design(part, block, [&](Index position, Index row, double value) {
        out[row] += map(value) * factor(position);
      });
    }
    visit(part, block,
          [&](const Piece& piece, const Part& local, auto run_values, auto flat_values) {
            Cell* cells = out + piece.first_row;
            Index at = piece.first_entry;
            for (Index k = piece.runs.begin; k < piece.runs.end; ++k) {
              const Run run = local.runs[k];
              const Mapped<decltype(run_values), Map> values{run_values + at, map};
              const Cell by = factor(run.position);
              if (run.size == piece.rows) {
                AARBCD_INDEPENDENT
                for (Index row = 0; row < run.size; ++row) cells[row] += values[row] * by;
              } else {
                scatter_column(&local.run.rows[at], values, run.size, by, cells);
              }
              at += run.size;
            }
            const std::uint16_t* rows = local.flat.rows.data();
            const Id* positions = local.flat_positions.data();
#pragma GCC unroll 4
            for (Index k = piece.flat.begin; k < piece.flat.end; ++k) {
              cells[rows[k]] += map(static_cast<double>(flat_values[k])) * factor(positions[k]);
            }
          });
  }

 private:
  struct Run {
    Id position;
    Id size;
  };
  /// What one block has in one tile.
  struct Piece {
    Id first_row;
    Id rows;  // a run with this many entries is dense, and its row numbers are not read
    Index first_entry;
    Range runs;
    Range flat;
  };
  struct Entries {
    Buffer<std::uint16_t> rows;
    Buffer<float> floats;
    Buffer<double> doubles;
  };
  struct Part {
    Range rows{};
    std::vector<Index> first_piece;  // by block
    std::vector<Piece> pieces;
    Buffer<Run> runs;
    Entries run;
    Entries flat;
    Buffer<Id> flat_positions;
  };
  template <class Values, class Map>
  struct Mapped {
    Values values;
    Map map;
    double operator[](Index k) const { return map(static_cast<double>(values[k])); }
  };
  template <class Columns, class Value>
  class Builder;

  template <class Value>
  void copy();

  template <class Visit>
  void visit_design(int part, Index block, const Visit& visit_entry) const {
    const Range rows = parts_[part].rows;
    design_.with_columns([&](auto column) {
      for (Index j = partition_.starts[block]; j < partition_.starts[block + 1]; ++j) {
        const auto source = column(partition_.columns[j]);
        for (Index k = source.seek(rows.begin), end = source.seek(rows.end); k < end; ++k) {
          visit_entry(j, source.rows[k], source.values[k]);
        }
      }
    });
  }

  template <class Kernel>
  void visit(int part, Index block, const Kernel& kernel) const {
    const Part& local = parts_[part];
    const auto each_piece = [&](auto run_values, auto flat_values) {
      vectorised(vectors_, [&] {
        for (Index k = local.first_piece[block]; k < local.first_piece[block + 1]; ++k) {
          kernel(Piece{local.pieces[k]}, local, run_values, flat_values);
        }
      });
    };
    switch (kind_) {
      case ValueKind::ones:
        return each_piece(Ones{}, Ones{});
      case ValueKind::floats:
        return each_piece(local.run.floats.data(), local.flat.floats.data());
      case ValueKind::doubles:
        return each_piece(local.run.doubles.data(), local.flat.doubles.data());
    }
  }

  const Design& design_;
  const Partition& partition_;
  Reservation held_;
  bool copied_ = false;
  ValueKind kind_ = ValueKind::doubles;
  Vectors vectors_;
  std::vector<Part> parts_;
  std::vector<Index> entries_;
};

/// Shares of the rows with about equal numbers of nonzeros.
std::vector<Range> balanced_rows(const Design& design, int parts);

}  // namespace aarbcd
