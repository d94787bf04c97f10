// Fits to rows that are split among the ranks of a communicator. Link aarbcd::mpi; docs/mpi.md has
// the rules.
//
// Every rank must make each call, and then gets the same result or throws the same Error. After any
// other exception the rest may wait for ever, so call MPI_Abort. Nothing here initialises or
// finalises MPI, which must allow MPI_THREAD_FUNNELED.
#pragma once

#include <mpi.h>

#include <filesystem>
#include <span>
#include <vector>

#include "aarbcd/data.hpp"
#include "aarbcd/fit.hpp"

namespace aarbcd::mpi {

struct Result : aarbcd::Result {
  Index rounds = 0;      ///< of collective calls
  Index bytes_sent = 0;  ///< what this rank put into them
};

/// Each rank gives its own rows, which may be none. The columns, the options and `start`, a model
/// to go on from, must be the same on all; the limits on time and memory and the callbacks may
/// differ.
AARBCD_API Result fit(MPI_Comm communicator, const MatrixView& rows, const Labels& labels,
                      const Options& options = {}, std::span<const double> weights = {},
                      std::span<const double> offsets = {}, const Model* start = nullptr);

/// This rank's share of the rows of some libsvm files, or folders of them, with a column for each
/// feature that any rank has.
AARBCD_API Dataset read_data(MPI_Comm communicator, const std::vector<std::filesystem::path>& paths,
                             const ReadOptions& options = {});

}  // namespace aarbcd::mpi
