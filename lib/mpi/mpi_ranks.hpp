#pragma once

#include <mpi.h>

#include <span>

#include "support/ranks.hpp"

namespace aarbcd {

/// It makes blocking collective calls alone, so it needs no communicator of its own.
class MpiRanks final : public Ranks {
 public:
  /// MPI counts in int. This is far below that, and still amortises any latency.
  static constexpr Index kChunkBytes = Index{1} << 26U;

  /// Throws unless MPI is initialised.
  explicit MpiRanks(MPI_Comm communicator, Index chunk_bytes = kChunkBytes);

 private:
  void all_reduce(Span values, Operation operation) const override;
  void all_merge(std::span<std::byte> items, std::size_t size, Merger merger) const override;
  void all_gather(std::span<const Index> local, std::span<const int> counts,
                  Index* all) const override;

  MPI_Comm communicator_;
};

}  // namespace aarbcd
