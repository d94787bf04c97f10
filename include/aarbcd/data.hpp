#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/csc.hpp"
#include "aarbcd/labels.hpp"

namespace aarbcd {

/// When a libsvm file's labels are read as sets, such as `3,7`. A row without any then has none.
enum class Multilabel { never, if_listed, always };

struct ReadOptions {
  int threads = 0;         ///< 0: as many as OpenMP offers
  Index memory_limit = 0;  ///< bytes; 0: what the machine and the process's limits allow
  Multilabel multilabel = Multilabel::never;
};

/// A data file in memory, with one column for each feature that has a nonzero.
struct Dataset {
  Index rows = 0;
  std::vector<Index> features = {};  ///< each column's index in the file, ascending
  std::vector<Index> offsets = {0};
  std::vector<std::int32_t> row_indices = {};
  std::vector<double> values = {};
  std::vector<double> labels = {};  ///< empty where the file has none, or has sets
  std::vector<std::string> warnings = {};
  /// The arrays of Labels::sets, where the labels were read so.
  std::vector<double> set_members = {};
  std::vector<Index> set_offsets = {};
  Index declared_columns = 0;  ///< as a Matrix Market file gives them

  [[nodiscard]] CscView view() const {
    return {rows, std::ssize(features), offsets.data(), row_indices.data(), values.data()};
  }
};

/// Reads a libsvm or Matrix Market file, plain or compressed; "-" is standard input.
/// An Error names the file, the line and the cause. docs/formats.md has the details.
AARBCD_API Dataset read_data(const std::filesystem::path& path, const ReadOptions& options = {});

/// Reads labels from a file with one number a line, or from a Matrix Market column.
AARBCD_API std::vector<double> read_labels(const std::filesystem::path& path, Index rows,
                                           const ReadOptions& options = {});
/// The same for any number of targets: so many numbers a line, or Matrix Market columns. They come
/// in the order of Labels::several.
AARBCD_API std::vector<double> read_targets(const std::filesystem::path& path, Index rows,
                                            const ReadOptions& options = {});
/// The same for weights, which must not be negative.
AARBCD_API std::vector<double> read_weights(const std::filesystem::path& path, Index rows,
                                            const ReadOptions& options = {});
/// The same for offsets.
AARBCD_API std::vector<double> read_offsets(const std::filesystem::path& path, Index rows,
                                            const ReadOptions& options = {});
/// Reads ValidationOptions::groups from a file with a word or a number on each line.
AARBCD_API std::vector<Index> read_groups(const std::filesystem::path& path, Index rows,
                                          const ReadOptions& options = {});

/// Reads `INDEX FACTOR` lines as Options::penalty_factors, for columns that are these ascending
/// features. A feature that the file does not name gets 1; `unused`, if given, receives the number
/// of lines that name none of the features.
AARBCD_API std::vector<double> read_penalty_factors(const std::filesystem::path& path,
                                                    std::span<const Index> features,
                                                    const ReadOptions& options = {},
                                                    Index* unused = nullptr);

struct FeatureBounds {
  Index feature;
  double lower;
  double upper;
};

/// Reads `INDEX LOWER UPPER` lines, in which a bound may be `inf` or `-inf`.
AARBCD_API std::vector<FeatureBounds> read_bounds(const std::filesystem::path& path,
                                                  const ReadOptions& options = {});

}  // namespace aarbcd
