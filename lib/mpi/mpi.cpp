#include "aarbcd/mpi.hpp"

#include <filesystem>
#include <span>
#include <vector>

#include "fit/shared_fit.hpp"
#include "io/shards.hpp"
#include "mpi/mpi_ranks.hpp"

namespace aarbcd::mpi {

Result fit(MPI_Comm communicator, const MatrixView& rows, const Labels& labels,
           const Options& options, std::span<const double> weights, std::span<const double> offsets,
           const Model* start) {
  const MpiRanks ranks(communicator);
  return {fit_among(ranks, rows, labels, options, weights, offsets, start), ranks.rounds(),
          ranks.bytes_sent()};
}

Dataset read_data(MPI_Comm communicator, const std::vector<std::filesystem::path>& paths,
                  const ReadOptions& options) {
  return read_shard(MpiRanks(communicator), paths, options, false).data;
}

}  // namespace aarbcd::mpi
