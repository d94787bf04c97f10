#include "io/readers.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr double kNoLeast = -std::numeric_limits<double>::infinity();

std::string wrong_count(Index count, std::string_view what, Index rows) {
  return concat("there are ", count, " ", what, "s for ", rows, " rows");
}

std::vector<double> matrix_column(TextFile& file, Index rows, std::string_view what, double least) {
  const Dataset matrix = read_matrix_market(file, what, least);
  if (!matrix.features.empty() && matrix.features.back() > 1) {
    file.fail(1, concat("the ", what, "s must be one column, and this matrix has more"));
  }
  if (matrix.rows != rows) file.fail(1, wrong_count(matrix.rows, what, rows));
  std::vector<double> values(rows);
  for (std::size_t k = 0; k < matrix.values.size(); ++k)
    values[matrix.row_indices[k]] = matrix.values[k];
  return values;
}

}  // namespace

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

Dataset read_data(TextFile& file, const Team& team) {
  return is_matrix_market(file) ? read_matrix_market(file, "value", kNoLeast)
                                : read_libsvm(file, team);
}

std::vector<double> read_column(TextFile& file, Index rows, std::string_view what, double least) {
  if (is_matrix_market(file)) return matrix_column(file, rows, what, least);
  return LineReader::read(file, [&](LineReader& lines) {
    std::vector<double> values;
    while (lines.next()) {
      if (std::ssize(values) == rows)
        lines.fail(concat("there are more ", what, "s than the ", rows, " rows"));
      values.push_back(bounded_number(lines, what, least));
      lines.expect_line_end();
    }
    if (std::ssize(values) != rows) lines.fail(wrong_count(std::ssize(values), what, rows));
    return values;
  });
}

Dataset read_data(const std::filesystem::path& path, const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_data(file, Team(options.threads));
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

}  // namespace aarbcd
