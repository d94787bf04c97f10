// Parses one piece of a CSV file's text into pieces of its columns.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "io/csv_column.hpp"
#include "io/csv_header.hpp"
#include "io/scanner.hpp"

namespace aarbcd {

struct CsvLayout {
  CsvHeader header;
  Quoting quoting = Quoting::doubled;
  std::vector<Index> places;   ///< of the columns to read
  std::vector<Index> watched;  ///< of the others
  bool watches = false;        ///< whether to look at those for their decimal marks
  /// Whether a row of empty cells is data, as it is where each row needs a prediction.
  bool keeps_empty_rows = false;
};

/// What a column that is not read says of the decimal mark. It counts only if it has no words.
class UnusedColumn {
 public:
  void look_at(std::string_view cell, Index row);
  void add(const UnusedColumn& later, Index first_row) {
    marks_.add(later.marks_, first_row);
    has_words_ = has_words_ || later.has_words_;
  }
  [[nodiscard]] ColumnMarks marks() const { return {marks_, has_words_ ? -1 : 0}; }

 private:
  MarksSeen marks_;
  bool has_words_ = false;
};

/// Its rows and lines are counted from 0 within it. With an error, it has nothing else.
struct CsvPiece {
  std::vector<ColumnPiece> columns = {};
  std::vector<UnusedColumn> unused = {};
  std::vector<std::pair<Index, Index>> lines = {};
  Index rows = 0;
  Index line_count = 0;
  std::size_t taken = 0;
  std::optional<Index> joined_line = {};  ///< of a record whose every line looks like a row
  std::optional<SyntaxError> error = {};
};

/// It uses the columns' dictionaries of this part of the team, and `scratch` to spare allocations.
CsvPiece parse_piece(std::string_view text, bool is_last, const CsvLayout& layout,
                     std::span<CsvColumn> columns, int part,
                     std::vector<std::string_view>& scratch);

}  // namespace aarbcd
