#include <filesystem>
#include <limits>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "io/readers.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr double kNoLeast = -std::numeric_limits<double>::infinity();

std::string wrong_count(Index count, std::string_view what, Index rows) {
  return concat("there are ", count, " ", what, "s for ", rows, " rows");
}

std::vector<double> matrix_columns(TextFile& file, Index rows, Range kept, std::string_view what,
                                   double least, bool just_one) {
  const Dataset matrix = read_matrix_market(file, what, least);
  if (just_one && !matrix.features.empty() && matrix.features.back() > 1) {
    file.fail(1, concat("the ", what, "s must be one column, and this matrix has more"));
  }
  if (matrix.rows != rows) file.fail(1, wrong_count(matrix.rows, what, rows));
  const Index columns = just_one ? 1 : matrix.declared_columns;
  if (columns == 0) file.fail(1, "the matrix has no columns");
  file.require_memory(1, sizeof(double) * static_cast<double>(rows) * static_cast<double>(columns),
                      concat("the ", what, "s"));
  std::vector<double> values(kept.size() * columns);
  for (std::size_t c = 0; c < matrix.features.size(); ++c) {
    for (Index k = matrix.offsets[c]; k < matrix.offsets[c + 1]; ++k) {
      const Index row = matrix.row_indices[k];
      if (row >= kept.begin && row < kept.end)
        values[(matrix.features[c] - 1) * kept.size() + row - kept.begin] = matrix.values[k];
    }
  }
  return values;
}

}  // namespace

// The first line says how many columns there are.
std::vector<double> read_columns(TextFile& file, Index rows, Range kept, std::string_view what,
                                 double least, bool just_one) {
  if (is_matrix_market(file)) return matrix_columns(file, rows, kept, what, least, just_one);
  return LineReader::read(file, [&](LineReader& lines) {
    std::vector<double> values;
    std::vector<double> line;
    Index row = 0;
    Index width = 0;
    for (; lines.next(); ++row) {
      if (row == rows) lines.fail(concat("there are more ", what, "s than the ", rows, " rows"));
      for (line.clear(); lines.has_token() && (line.empty() || !just_one);)
        line.push_back(bounded_number(lines, what, least));
      lines.expect_line_end();
      if (row == 0) {
        width = std::ssize(line);
        lines.require_memory(array_bytes(kept.size() * width), concat("the ", what, "s"));
        values.resize(kept.size() * width);
      }
      if (std::ssize(line) != width)
        lines.fail(concat("the line has ", line.size(), " ", what, "s, and the first has ", width));
      for (Index c = 0; c < width && row >= kept.begin && row < kept.end; ++c)
        values[c * kept.size() + row - kept.begin] = line[c];
    }
    if (row != rows) lines.fail(wrong_count(row, what, rows));
    return values;
  });
}

void widen(Dataset& data, std::vector<Index> features) {
  std::vector<Index> offsets;
  std::size_t column = 0;
  for (const Index feature : features) {
    offsets.push_back(data.offsets[column]);
    column += column < data.features.size() && data.features[column] == feature ? 1 : 0;
  }
  offsets.push_back(data.offsets.back());
  data.features = std::move(features);
  data.offsets = std::move(offsets);
}

double bounded_number(Scanner& line, std::string_view what, double least) {
  const double value = line.number(what);
  if (value < least) line.fail(concat("the ", what, " ", value, " is negative"));
  return value;
}

std::string repeat_warning(const TextFile& file, Index line, Index count) {
  return concat(file.name(), ":", line,
                ": an index is repeated in a row, and its values are summed (", count,
                count == 1 ? " case)" : " cases)");
}

Dataset read_data(TextFile& file, const Team& team, Multilabel multilabel) {
  return is_matrix_market(file) ? read_matrix_market(file, "value", kNoLeast)
                                : read_libsvm(file, team, multilabel);
}

std::vector<double> read_column(TextFile& file, Index rows, std::string_view what, double least) {
  return read_columns(file, rows, {0, rows}, what, least, true);
}

std::vector<double> read_targets(TextFile& file, Index rows) {
  return read_columns(file, rows, {0, rows}, "label", kNoLeast, false);
}

Dataset read_data(const std::filesystem::path& path, const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  const Team team(options.threads);
  return team.host([&] { return read_data(file, team, options.multilabel); });
}

std::vector<double> read_targets(const std::filesystem::path& path, Index rows,
                                 const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_targets(file, rows);
}

std::vector<double> read_labels(const std::filesystem::path& path, Index rows,
                                const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_column(file, rows, "label", kNoLeast);
}

std::vector<double> read_weights(const std::filesystem::path& path, Index rows,
                                 const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_column(file, rows, "weight", 0);
}

std::vector<double> read_offsets(const std::filesystem::path& path, Index rows,
                                 const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_column(file, rows, "offset", kNoLeast);
}

std::vector<Index> read_groups(const std::filesystem::path& path, Index rows,
                               const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return LineReader::read(file, [&](LineReader& lines) {
    std::unordered_map<std::string, Index> known;
    std::vector<Index> groups;
    while (lines.next()) {
      if (std::ssize(groups) == rows)
        lines.fail(concat("there are more groups than the ", rows, " rows"));
      groups.push_back(known.emplace(lines.token(), std::ssize(known)).first->second);
      lines.expect_line_end();
    }
    if (std::ssize(groups) != rows) lines.fail(wrong_count(std::ssize(groups), "group", rows));
    return groups;
  });
}

}  // namespace aarbcd
