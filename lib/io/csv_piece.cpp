#include "io/csv_piece.hpp"

#include <algorithm>

#include "support/text.hpp"
#include "table/formatted_numbers.hpp"

namespace aarbcd {
namespace {

/// Whether each line of a record's text has the cells of a whole row, as when one stray quote opens
/// a cell and another closes it some rows later.
bool is_joined_rows(std::string_view text, const CsvHeader& header) {
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    if (!line.empty() && std::ranges::count(line, header.delimiter) + 1 != std::ssize(header.names))
      return false;
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
  return header.names.size() > 1;
}

/// Whether the record is a row of data. Throws if it is ragged.
bool is_row(const std::vector<std::string_view>& cells, const CsvLayout& layout, Index line) {
  const std::size_t width = layout.header.names.size();
  std::size_t filled = cells.size();
  while (filled > 0 && cells[filled - 1].empty()) --filled;
  if (filled == 0) return layout.keeps_empty_rows && cells.size() >= width;
  if (filled <= width && cells.size() >= width) return true;
  throw SyntaxError(
      line, concat("the row has ", counted(std::ssize(cells), "cell"), ", and the header on line ",
                   1 + layout.header.line, " has ", width));
}

}  // namespace

void UnusedColumn::look_at(std::string_view cell, Index row) {
  if (has_words_) return;
  if (const CellNumber number = read_number(cell); number.is_number)
    return marks_.note(number, row);
  const bool has_point = read_formatted(cell, '.').has_value();
  const bool has_comma = read_formatted(cell, ',').has_value();
  if (has_point != has_comma) MarksSeen::note(marks_.certain.of(has_point ? '.' : ','), row);
  has_words_ =
      !has_point && !has_comma && MissingMarks().scope_of(cell) == MissingMarks::Scope::nowhere;
}

CsvPiece parse_piece(std::string_view text, bool is_last, const CsvLayout& layout,
                     std::span<CsvColumn> columns, int part,
                     std::vector<std::string_view>& scratch) {
  CsvPiece piece{.unused = std::vector<UnusedColumn>(layout.watches ? layout.watched.size() : 0)};
  const char delimiter = layout.header.delimiter;
  CsvRecords records(text, delimiter, is_last, layout.quoting);
  std::vector<std::string_view> cells;
  std::vector<std::string_view> used = std::move(scratch);  // neighbours share its cache line
  used.clear();
  try {
    std::size_t start = 0;
    for (Index next_line = -1; records.next(cells); start = records.taken()) {
      const Index line = records.record_line();
      if (records.lines() > line + 1 && !piece.joined_line &&
          is_joined_rows(text.substr(start, records.taken() - start), layout.header)) {
        if (delimiter == '\t')
          throw SyntaxError(line, "a quoted cell takes in lines that look like rows");
        piece.joined_line = line;
      }
      if (!is_row(cells, layout, line)) continue;
      if (std::exchange(next_line, line + 1) != line) piece.lines.emplace_back(piece.rows, line);
      for (const Index c : layout.places) used.push_back(cells[c]);
      // Between commas, only quotes can hold a decimal comma, and they may as well hold a list.
      for (std::size_t k = 0; k < piece.unused.size(); ++k) {
        const std::string_view cell = cells[layout.watched[k]];
        piece.unused[k].look_at(delimiter == ',' ? cell : unquoted(cell), piece.rows);
      }
      ++piece.rows;
    }
  } catch (const SyntaxError& error) {
    return {.error = error};
  }
  piece.taken = records.taken();
  piece.line_count = records.lines();
  for (Index k = 0; k < std::ssize(columns) && piece.rows > 0; ++k)
    piece.columns.emplace_back(&used[k], piece.rows, std::ssize(columns), columns[k].role(), part,
                               columns[k].dictionary(part));
  scratch = std::move(used);
  return piece;
}

}  // namespace aarbcd
