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

#include "aarbcd/table.hpp"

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

/// This rank's share of a table in CSV or TSV files, or folders of them. Each row goes to the rank
/// that owns its level of the formula's largest absorbed term.
///
/// Every rank may then give its share to fit, fit_path, cross_validate or regress, with a formula
/// on the same columns. All get the same figures, but only the first gets a model's coefficients
/// and effects. The communicator must outlive the table and its regressions.
AARBCD_API Table read_table(MPI_Comm communicator, const std::vector<std::filesystem::path>& paths,
                            const Formula& formula, const CsvOptions& options = {});

/// The same from rows that the ranks have, which may be none. Their columns must agree in name and
/// type, but not in their levels.
AARBCD_API Table share(MPI_Comm communicator, Table rows, const Formula& formula);

}  // namespace aarbcd::mpi
