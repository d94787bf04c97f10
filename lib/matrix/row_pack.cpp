#include "matrix/row_pack.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <type_traits>
#include <utility>

namespace aarbcd {
namespace {

// Chunks are fetched this far ahead, which covers the memory's delay. This many more are allocated.
constexpr Index kChunksAhead = 48;
constexpr Index kSlotsAtOnce = 32;

template <class Value>
AARBCD_INLINE Double4 values_of(const RowPack::Chunk<Value>& chunk) {
  return Double4{chunk.values[0], chunk.values[1], chunk.values[2], chunk.values[3]};
}

template <class Value>
AARBCD_INLINE Double4 gathered(const RowPack::Chunk<Value>& chunk, const double* x) {
  const auto& at = chunk.positions;
  return Double4{x[at[0]], x[at[1]], x[at[2]], x[at[3]]};
}

/// sums[slot] = the sum of term(chunk) over each row's chunks, in a block's range of them. The
/// running sum stays in a register and is only stored, since reading it back would take longer than
/// a chunk does. Multiplying it by 0 starts a row without a branch.
template <class Sum, class Value, class Term>
AARBCD_INLINE void sum_rows(Range range, const RowPack::Chunk<Value>* chunks,
                            const std::uint8_t* slots, Sum* sums, const Term& term) {
  static constexpr std::array<std::decay_t<decltype(sums[0][0])>, 2> kKept{0, 1};
  Sum sum{};
  unsigned last = 0;
  for (Index c = range.begin; c < range.end; ++c) {
    __builtin_prefetch(chunks + c + kChunksAhead);
    const unsigned slot = slots[c];
    Sum added;
    term(chunks[c], added);
    sums[slot] = sum = kKept[slot == std::exchange(last, slot) ? 1 : 0] * sum + added;
  }
}

}  // namespace

double RowPack::bytes(Index rows, Index chunks, bool rounded) {
  return array_bytes(rows + 1) + array_bytes(chunks + kSlotsAtOnce, 1) +
         array_bytes(chunks + kChunksAhead, rounded ? sizeof(Chunk<float>) : sizeof(Chunk<double>));
}

RowPack::RowPack(Index rows, Index chunks, Range positions, bool rounded, Vectors vectors)
    : vectors_(vectors), positions_(positions), starts_(rows + 1), slots_(chunks + kSlotsAtOnce) {
  starts_[0] = 0;
  if (rounded) {
    chunks_.emplace<Buffer<Chunk<float>>>(chunks + kChunksAhead);
  } else {
    chunks_.emplace<Buffer<Chunk<double>>>(chunks + kChunksAhead);
  }
}

void RowPack::allot(std::span<const Id> order, std::span<Index> counts) {
  for (std::size_t k = 0; k < order.size(); ++k) {
    const Index count = std::exchange(counts[order[k]], kChunk * starts_[k]);
    starts_[k + 1] = starts_[k] + (count + kChunk - 1) / kChunk;
  }
  std::visit(
      [&]<class Value>(Buffer<Chunk<Value>>& chunks) {
        Chunk<Value> padding{};  // at distinct positions, so that their updates do not queue up
        for (Index k = 0; k < kChunk; ++k)
          padding.positions[k] =
              static_cast<Id>(std::min(positions_.begin + k, positions_.end - 1));
        std::fill_n(chunks.begin(), starts_[order.size()], padding);
      },
      chunks_);
  for (std::size_t k = 0; k < order.size(); ++k) {
    // Most rows are done by one write of a fixed size, whose excess the next row covers.
    std::uint8_t* local = &slots_[starts_[k]];
    std::fill_n(local, kSlotsAtOnce, static_cast<std::uint8_t>(k));
    if (chunks({static_cast<Index>(k), static_cast<Index>(k) + 1}) > kSlotsAtOnce)
      std::fill(local, &slots_[starts_[k + 1]], static_cast<std::uint8_t>(k));
  }
}

void RowPack::take(const RowPack& other, std::span<const Id> rows) {
  std::visit(
      [&]<class Chunks>(Chunks& chunks) {
        const auto* from = std::get<Chunks>(other.chunks_).data();
        Index at = 0;
        for (std::size_t k = 0; k < rows.size(); ++k) {
          for (Index c = other.starts_[rows[k]], end = other.starts_[rows[k] + 1]; c < end; ++c) {
            slots_[at] = static_cast<std::uint8_t>(k);
            chunks[at++] = from[c];
          }
          starts_[k + 1] = at;
        }
      },
      chunks_);
}

/// Calls kernel(chunks, slots), vectorised.
template <class Kernel>
void RowPack::run(const Kernel& kernel) const {
  std::visit(
      [&](const auto& chunks) {
        vectorised(vectors_, [&] { kernel(chunks.data(), slots_.data()); });
      },
      chunks_);
}

void RowPack::multiply(Range block, const double* w, double* out) const {
  run([&](const auto* chunks, const std::uint8_t* slots) {
    std::array<Double4, kLargestBlock> sums;
    Double4* local = &sums[block.begin % kLargestBlock];
    std::fill_n(local, block.size(), Double4{});
    sum_rows(
        {starts_[block.begin], starts_[block.end]}, chunks, slots, sums.data(),
        [w](const auto& chunk, Double4& term) { term = values_of(chunk) * gathered(chunk, w); });
    for (Index k = 0; k < block.size(); ++k) out[k] = sum_lanes(local[k]);
  });
}

void RowPack::multiply(Range block, const Double2* pairs, double s, double* out) const {
  run([&](const auto* chunks, const std::uint8_t* slots) {
    std::array<Double2, kLargestBlock> sums;
    Double2* local = &sums[block.begin % kLargestBlock];
    std::fill_n(local, block.size(), Double2{});
    sum_rows({starts_[block.begin], starts_[block.end]}, chunks, slots, sums.data(),
             [pairs](const auto& chunk, Double2& term) {
               const Double4 x = values_of(chunk);
               const auto& at = chunk.positions;
               term = (x[0] * pairs[at[0]] + x[1] * pairs[at[1]]) +
                      (x[2] * pairs[at[2]] + x[3] * pairs[at[3]]);
             });
    for (Index k = 0; k < block.size(); ++k) out[k] = s * local[k][0] + local[k][1];
  });
}

template <class Cell>
void RowPack::add_rows(Range block, Index next, const double* steps, Cell factor, Cell* w) const {
  run([&](const auto* chunks, const std::uint8_t* slots) {
    std::array<Cell, kLargestBlock> by;
    for (Index k = 0; k < block.size(); ++k)
      by[(block.begin + k) % kLargestBlock] = factor * steps[k];
    Cell* const out = w;
    const Index ahead = starts_[next] - starts_[block.begin];
    const Index last = std::ssize(slots_) - kSlotsAtOnce;
    for (Index c = starts_[block.begin], end = starts_[block.end]; c < end; ++c) {
      __builtin_prefetch(chunks + std::min(c + ahead, last), 0, 2);
      const Double4 x = values_of(chunks[c]);
      const Cell local = by[slots[c]];
      if constexpr (std::is_same_v<Cell, double>) {
        const Double4 moves = local * x;
#pragma GCC unroll 4
        for (int k = 0; k < kChunk; ++k) out[chunks[c].positions[k]] += moves[k];
      } else {
#pragma GCC unroll 4
        for (int k = 0; k < kChunk; ++k) out[chunks[c].positions[k]] += x[k] * local;
      }
    }
  });
}

void RowPack::add(Range block, Index next, const double* steps, double factor, double* w) const {
  add_rows(block, next, steps, factor, w);
}

void RowPack::add(Range block, Index next, const double* steps, Double2 factor,
                  Double2* pairs) const {
  add_rows(block, next, steps, factor, pairs);
}

Buffer<Id> RowPack::renumber(Index rows, Index first) {
  constexpr Id kUnseen = -1;
  Buffer<Id> numbers(positions_.size(), kUnseen);
  std::iota(numbers.begin(), numbers.begin() + (first - positions_.begin), positions_.begin);
  std::visit(
      [&](auto& chunks) {
        auto next = static_cast<Id>(first);
        for (Index c = 0, end = starts_[rows]; c < end; ++c) {
          for (const Id at : chunks[std::min(c + kChunksAhead / 2, end - 1)].positions)
            __builtin_prefetch(&numbers[at - positions_.begin]);
          for (Id& at : chunks[c].positions) {
            Id& number = numbers[at - positions_.begin];
            const Id is_new = number >> 31;  // all bits, since only kUnseen is negative
            at = number += is_new & (next - kUnseen);
            next -= is_new;
          }
        }
      },
      chunks_);
  return numbers;
}

void RowPack::rescale(Index rows, const double* ratios) {
  std::visit(
      [&]<class Value>(Buffer<Chunk<Value>>& all) {
        vectorised(vectors_, [chunks = all.data(), end = starts_[rows], ratios] {
          for (Index c = 0; c < end; ++c) {
            __builtin_prefetch(chunks + c + kChunksAhead);
            const Double4 x = values_of(chunks[c]) * gathered(chunks[c], ratios);
            chunks[c].values = {static_cast<Value>(x[0]), static_cast<Value>(x[1]),
                                static_cast<Value>(x[2]), static_cast<Value>(x[3])};
          }
        });
      },
      chunks_);
}

void RowPack::bound_blocks(Index rows, Index block_size, double share, double* out) const {
  run([&]<class Value>(const Chunk<Value>* chunks, const std::uint8_t* slots) {
    using Four = Lanes<Value, kChunk * sizeof(Value)>;
    Buffer<Value> totals(positions_.size(), Value{0});
    const auto total = [all = totals.data(), first = positions_.begin](Id at) -> Value& {
      return all[at - first];
    };
    std::array<Four, kLargestBlock> sums;
    for (Index first = 0; first < rows; first += block_size) {
      const Index size = std::min(block_size, rows - first);
      const Range local{starts_[first], starts_[first + size]};
      for (Index c = local.begin; c < local.end; ++c) {
        __builtin_prefetch(chunks + c + kChunksAhead);
        for (int k = 0; k < kChunk; ++k)
          total(chunks[c].positions[k]) += std::abs(chunks[c].values[k]);
      }
      Four* of_block = &sums[first % kLargestBlock];
      std::fill_n(of_block, size, Four{});
      sum_rows(local, chunks, slots, sums.data(), [&](const Chunk<Value>& chunk, Four& term) {
        const auto& [at, values] = chunk;
        const Four x{std::abs(values[0]), std::abs(values[1]), std::abs(values[2]),
                     std::abs(values[3])};
        const Four all{total(at[0]), total(at[1]), total(at[2]), total(at[3])};
        term = x * (x + static_cast<Value>(share) * (all - x));
      });
      for (Index k = 0; k < size; ++k)
        out[first + k] = (of_block[k][0] + of_block[k][2]) + (of_block[k][1] + of_block[k][3]);
      for (Index c = local.begin; c < local.end; ++c) {
        for (const Id at : chunks[c].positions) total(at) = 0;
      }
    }
  });
}

}  // namespace aarbcd
