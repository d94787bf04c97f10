#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <variant>

#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// The entries that some rows have in one thread's columns.
///
/// A row is padded to whole chunks of four entries, and each chunk records its row. A product with
/// a block of rows is then one flat loop over chunks. A loop for each row would end in a
/// mispredicted branch, which costs a short row more than its entries do. A block is a range of
/// rows that does not cross a multiple of kLargestBlock.
class RowPack {
 public:
  static constexpr Index kLargestBlock = 256;
  static constexpr Index kChunk = 4;

  template <class Value>
  struct Chunk {
    std::array<Id, kChunk> positions;
    std::array<Value, kChunk> values;
  };

  /// The entries of a pack that is being filled, counted through all chunks.
  template <class Value>
  struct Writer {
    Chunk<Value>* chunks;

    void fetch(std::size_t entry) const { __builtin_prefetch(chunks + entry / kChunk, 1, 2); }
    void put(std::size_t entry, Id position, double value) const {
      Chunk<Value>& chunk = chunks[entry / kChunk];
      chunk.positions[entry % kChunk] = position;
      chunk.values[entry % kChunk] = static_cast<Value>(value);
    }
  };

  RowPack() = default;
  /// Has room for the given numbers of rows and chunks, with positions in this range, but no rows
  /// yet.
  RowPack(Index rows, Index chunks, Range positions, bool rounded, Vectors vectors);
  static double bytes(Index rows, Index chunks, bool rounded);

  /// Reserves counts[order[k]] entries for row k, and overwrites each count with the offset of that
  /// row's first entry.
  void allot(std::span<const Id> order, std::span<Index> counts);
  template <class Value>
  Writer<Value> writer() {
    return {std::get<Buffer<Chunk<Value>>>(chunks_).data()};
  }
  /// Becomes a copy of some of another pack's rows, for which it has room.
  void take(const RowPack& other, std::span<const Id> rows);

  [[nodiscard]] Index chunks(Range rows) const { return starts_[rows.end] - starts_[rows.begin]; }

  /// out[k] = the block's row k times w; with pairs, w is s times their first plus their second.
  void multiply(Range block, const double* w, double* out) const;
  void multiply(Range block, const Double2* pairs, double s, double* out) const;
  /// w += factor * steps[k] * the block's row k. Meanwhile it fetches the rows from `next` on,
  /// which the processor cannot foresee if blocks are taken in a random order.
  void add(Range block, Index next, const double* steps, double factor, double* w) const;
  void add(Range block, Index next, const double* steps, Double2 factor, Double2* pairs) const;

  /// Numbers the positions from `first` on in the order in which the rows first have them, and
  /// returns each one's new number. The first visit to a column is then a read in order.
  Buffer<Id> renumber(Index rows, Index first);
  /// Multiplies the column at each position by its ratio.
  void rescale(Index rows, const double* ratios);
  /// Gershgorin bounds for consecutive blocks X_b of `block_size` rows, with o the block's other
  /// rows:
  ///
  ///   out[k] = sum_i |x_ki| (|x_ki| + share sum_o |x_oi|).
  ///
  /// At share = 1, diag(out) - X_b X_b' is positive semidefinite, so a block's rows may step
  /// together.
  void bound_blocks(Index rows, Index block_size, double share, double* out) const;

 private:
  template <class Kernel>
  void run(const Kernel& kernel) const;
  template <class Cell>
  void add_rows(Range block, Index next, const double* steps, Cell factor, Cell* w) const;

  Vectors vectors_ = Vectors::baseline;
  Range positions_{};
  Buffer<Index> starts_;        // each row's first chunk
  Buffer<std::uint8_t> slots_;  // each chunk's row, modulo kLargestBlock
  std::variant<Buffer<Chunk<float>>, Buffer<Chunk<double>>> chunks_;
};

}  // namespace aarbcd
