#include "aarbcd/mpi.hpp"

#include <filesystem>
#include <span>
#include <vector>

#include "fit/shared_fit.hpp"
#include "io/shards.hpp"
#include "mpi/mpi_ranks.hpp"
#include "table/share_rows.hpp"
#include "table/table_share.hpp"

namespace aarbcd::mpi {

Result fit(MPI_Comm communicator, const MatrixView& rows, const Labels& labels,
           const Options& options, std::span<const double> weights, std::span<const double> offsets,
           const Model* start) {
  const Ranks ranks = ranks_of(communicator);
  return {fit_among(ranks, rows, labels, options, weights, offsets, start), ranks.rounds(),
          ranks.bytes_sent()};
}

Dataset read_data(MPI_Comm communicator, const std::vector<std::filesystem::path>& paths,
                  const ReadOptions& options) {
  return read_shard(ranks_of(communicator), paths, options, false).data;
}

Table read_table(MPI_Comm communicator, const std::vector<std::filesystem::path>& paths,
                 const Formula& formula, const CsvOptions& options) {
  return read_shard(ranks_of(communicator), paths, formula, options);
}

Table share(MPI_Comm communicator, Table rows, const Formula& formula) {
  require_whole(rows, "sharing it again");
  const Ranks ranks = ranks_of(communicator);
  share_rows(ranks, join_places(ranks, rows).first, formula, rows);
  return rows;
}

}  // namespace aarbcd::mpi
