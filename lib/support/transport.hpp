#pragma once

#include <cstddef>
#include <span>

#include "support/memory.hpp"

namespace aarbcd {

/// What carries data among the ranks. Each function is one collective call, whose result has the
/// same bits on every rank that gets it.
class Transport {
 public:
  enum class Operation { sum, maximum };
  using Merger = void (*)(const void* from, void* to, Index count);
  /// Some bytes for each rank, or from each, which follow each other.
  struct Pieces {
    char* bytes;
    std::span<const int> sizes;
  };

  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;
  virtual ~Transport() = default;

  virtual void all_reduce(Span values, Operation operation) const = 0;
  virtual void all_sum(std::span<float> values) const = 0;
  virtual void all_merge(std::span<std::byte> items, std::size_t size, Merger merger) const = 0;
  virtual void all_gather(std::span<const char> local, Pieces all) const = 0;
  virtual void all_to_all(Pieces outgoing, Pieces incoming) const = 0;

  const int rank;
  const int size;
  const Index chunk_bytes;  ///< no call carries more than this

 protected:
  Transport(int own, int count, Index most_bytes)
      : rank(own), size(count), chunk_bytes(most_bytes) {}
};

}  // namespace aarbcd
