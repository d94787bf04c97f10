#pragma once

#include <filesystem>
#include <span>
#include <vector>

#include "aarbcd/table.hpp"
#include "support/ranks.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// One rank's rows of some libsvm files, with a column for each feature that any rank has.
struct Shard {
  Dataset data = {};
  Range rows = {};  ///< their places among all, which follow the order of the files
  Index all_rows = 0;
  Index all_nonzeros = 0;
};

/// A folder stands for its files, by name, bar those that start with a dot or an underscore.
std::vector<std::filesystem::path> part_files(std::span<const std::filesystem::path> paths);

/// A share of a file's lines.
struct Portion {
  std::size_t file;
  int part = 0;
  int parts = 1;
};

struct SharedFiles {
  std::vector<std::filesystem::path> files;
  std::vector<Portion> portions;  ///< this rank's; those of the ranks follow each other
  int threads;
};

/// With fewer files than ranks, some share a file by bytes. 0 threads stands for the rank's cores.
SharedFiles share_files(const Ranks& ranks, std::span<const std::filesystem::path> paths,
                        int threads);

/// One rank's rows of CSV or TSV files, as a share of their table.
Table read_shard(const Ranks& ranks, std::span<const std::filesystem::path> paths,
                 const Formula& formula, const CsvOptions& options);

/// Every rank must call it, with the same paths. With needs_labels, a row without one is an error.
Shard read_shard(const Ranks& ranks, std::span<const std::filesystem::path> paths,
                 const ReadOptions& options, bool needs_labels);

}  // namespace aarbcd
