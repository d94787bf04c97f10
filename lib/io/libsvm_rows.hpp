#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "io/row_chunk.hpp"
#include "io/scanner.hpp"

namespace aarbcd {

inline constexpr std::string_view kIfTable =
    "; a libsvm line is: label index:value index:value. To fit a table, name the column to predict "
    "with --target NAME";

/// What a piece of libsvm text holds. Lines are counted from 0 within it.
struct ParsedRows {
  RowChunk chunk;
  Index lines = 0;
  /// Where sets of labels are read: how many of the chunk's each row has.
  std::vector<Index> set_sizes;
  std::optional<Index> first_list;
  std::optional<Index> first_labelled;
  std::optional<Index> first_unlabelled;
  std::optional<Index> first_blank;
  std::optional<Index> first_repeat;  ///< of an index within a row
  Index repeating_rows = 0;
  std::optional<SyntaxError> error;  ///< parsing stopped here
};

/// Parses whole lines of `label [qid:N] index:value...`. It keeps its scratch space between calls.
class RowParser {
 public:
  /// With `reads_sets`, a label may be a list of whole numbers, such as 3,7.
  explicit RowParser(bool reads_sets) : reads_sets_(reads_sets) {}

  ParsedRows parse(std::string_view text);

 private:
  struct Entry {
    Index index;
    double value;
  };

  void parse_labels(Scanner& line, ParsedRows& rows) const;
  void parse_row(Scanner& line, ParsedRows& rows);
  void sort_row(std::size_t first, const Scanner& line, ParsedRows& rows);
  void store_entries(RowChunk& chunk) const;

  bool reads_sets_;
  Buffer<Entry> entries_;
};

}  // namespace aarbcd
