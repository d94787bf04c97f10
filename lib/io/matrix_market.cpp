#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "io/readers.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  for (char& c : lowered) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lowered;
}

struct Header {
  bool coordinate = false;
  bool pattern = false;
  double mirror = 0;  // the factor of an entry's image across the diagonal
  Index rows = 0;
  Index columns = 0;
  double entries = 0;
};

struct Triplet {
  Index column;
  Index row;
  double value;
  Index line;
};

bool next_entry_line(LineReader& lines) {
  while (lines.next()) {
    if (!lines.take('%')) return true;
  }
  return false;
}

/// The position of the next word among the choices.
std::size_t choose(LineReader& lines, std::initializer_list<std::string_view> choices) {
  lines.has_token();
  const std::string word = lower_case(lines.token());
  const auto* found = std::find(choices.begin(), choices.end(), word);
  if (found != choices.end()) return found - choices.begin();
  std::string expected;
  for (const auto choice : choices) expected += concat(expected.empty() ? "" : " or ", choice);
  lines.fail(
      concat("the Matrix Market header has ", quote(word), " where ", expected, " can be read"));
}

Header read_header(LineReader& lines) {
  Header header;
  lines.next();
  lines.token();
  choose(lines, {"matrix"});
  header.coordinate = choose(lines, {"array", "coordinate"}) == 1;
  header.pattern = choose(lines, {"pattern", "real", "double", "integer", "unsigned-integer"}) == 0;
  header.mirror =
      static_cast<double>(choose(lines, {"skew-symmetric", "general", "symmetric"})) - 1;
  if (header.pattern && !header.coordinate) lines.fail("an array cannot be a pattern");

  if (!next_entry_line(lines)) lines.fail("the file ends before the matrix's sizes");
  header.rows = lines.index("number of rows");
  header.columns = lines.index("number of columns");
  const auto rows = static_cast<double>(header.rows);
  const double in_array = header.mirror == 0 ? rows * static_cast<double>(header.columns)
                                             : rows * (rows + header.mirror) / 2;
  header.entries =
      header.coordinate ? static_cast<double>(lines.index("number of entries")) : in_array;
  lines.expect_line_end();
  if (header.rows == 0 || header.rows > kMaxDimension) {
    lines.fail(
        concat("the matrix has ", header.rows, " rows; the limits are 1 and ", kMaxDimension));
  }
  if (header.mirror != 0 && header.rows != header.columns)
    lines.fail("a symmetric matrix must be square");
  lines.require_memory(64 * rows, "a matrix with this many rows");
  return header;
}

Index read_position(LineReader& lines, std::string_view what, Index most) {
  const Index position = lines.index(what);
  if (position < 1 || position > most)
    lines.fail(concat("the ", what, " ", position, " is outside 1 to ", most));
  return position;
}

// The header's count is only checked: memory grows with the entries that really come.
std::vector<Triplet> read_entries(LineReader& lines, const Header& header, std::string_view what,
                                  double least) {
  std::vector<Triplet> triplets;
  const auto first_row = [&](Index column) {
    return header.mirror == 0 ? 1 : column + (header.mirror < 0 ? 1 : 0);
  };
  Index column = 1;
  Index row = first_row(column) - 1;
  double count = 0;
  while (next_entry_line(lines)) {
    if (++count > header.entries)
      lines.fail(concat("the header promises only ", header.entries, " entries"));
    if (header.coordinate) {
      row = read_position(lines, "row index", header.rows);
      column = read_position(lines, "column index", header.columns);
    } else if (++row > header.rows) {
      row = first_row(++column);
    }
    const double value = header.pattern ? 1 : bounded_number(lines, what, least);
    lines.expect_line_end();
    if (value == 0) continue;
    triplets.push_back({column, row, value, lines.line_number()});
    if (header.mirror != 0 && row != column)
      triplets.push_back({row, column, header.mirror * value, lines.line_number()});
    lines.require_memory(2.0 * sizeof(Triplet) * static_cast<double>(triplets.size()),
                         "reading the matrix");
  }
  if (count < header.entries) {
    lines.fail(concat("the file is cut off after ", count, " of ", header.entries, " entries"));
  }
  return triplets;
}

Dataset compress(std::vector<Triplet> triplets, Index rows, const TextFile& file) {
  const auto before = [](const Triplet& a, const Triplet& b) {
    return std::tie(a.column, a.row, a.line) < std::tie(b.column, b.row, b.line);
  };
  if (!std::is_sorted(triplets.begin(), triplets.end(), before))
    std::sort(triplets.begin(), triplets.end(), before);
  Dataset data{.rows = rows};
  Index repeats = 0;
  Index first_repeat = std::numeric_limits<Index>::max();
  for (auto entry = triplets.begin(); entry != triplets.end();) {
    Triplet sum = *entry;
    for (++entry; entry != triplets.end() && entry->column == sum.column && entry->row == sum.row;
         ++entry) {
      sum.value += entry->value;
      if (!std::isfinite(sum.value))
        file.fail(entry->line, "the repeated entry's values sum to infinity");
      first_repeat = std::min(first_repeat, entry->line);
      ++repeats;
    }
    if (sum.value == 0) continue;
    if (data.features.empty() || data.features.back() != sum.column) {
      data.features.push_back(sum.column);
      data.offsets.push_back(data.offsets.back());
    }
    data.row_indices.push_back(static_cast<Id>(sum.row - 1));
    data.values.push_back(sum.value);
    ++data.offsets.back();
  }
  if (repeats > 0) data.warnings.push_back(repeat_warning(file, first_repeat, repeats));
  return data;
}

}  // namespace

bool is_matrix_market(const TextFile& file) {
  const std::string head = lower_case(file.head().substr(0, 14));
  return head.starts_with("%%matrixmarket") || head.starts_with("%matrixmarket");
}

Dataset read_matrix_market(TextFile& file, std::string_view what, double least) {
  return LineReader::read(file, [&](LineReader& lines) {
    const Header header = read_header(lines);
    Dataset data = compress(read_entries(lines, header, what, least), header.rows, file);
    data.declared_columns = header.columns;
    return data;
  });
}

}  // namespace aarbcd
