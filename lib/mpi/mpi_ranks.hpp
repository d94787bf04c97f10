#pragma once

#include <mpi.h>

#include "support/ranks.hpp"

namespace aarbcd {

/// MPI counts in int. This is far below that, and still amortises any latency.
inline constexpr Index kChunkBytes = Index{1} << 26U;

/// They make blocking collective calls alone, so they need no communicator of their own. Throws
/// unless MPI is initialised, and allows this thread to call it while others compute.
Ranks ranks_of(MPI_Comm communicator, Index chunk_bytes = kChunkBytes);

}  // namespace aarbcd
