// Gives a column of text its type, as a whole. Files and data frames both come through here, so the
// same cells mean the same in either.
#pragma once

#include <string_view>
#include <vector>

#include "support/ranks.hpp"
#include "table/decimal_mark.hpp"

namespace aarbcd {

/// One of a column's distinct cells.
struct Word {
  std::string_view text;
  Id row;          ///< where it first occurs
  bool is_quoted;  ///< its source calls it text
};

enum class TextSource {
  file,      ///< it has no types, so a column of numerals is numeric
  frame,     ///< plain numerals are text, or else the frame would have had numbers
  category,  ///< the same, and nothing makes them numbers
  numbers    ///< numbers that were written out to keep all of their digits
};

struct ColumnText {
  std::vector<Word> words = {};
  TextSource source = TextSource::file;
  bool quotes_text = false;  ///< the file is known to put its text in quotes
  Index numbers = 0;         ///< further cells, which were plain numbers
  MarksSeen marks = {};      ///< in those
};

/// What the words stand for.
struct TypedWords {
  ColumnType type = ColumnType::text;
  bool are_numbers = false;         ///< if not, they stay levels
  std::vector<double> values = {};  ///< by word; NaN if it is missing, and 0 for any other level
  bool has_plain_numbers = false;   ///< beside the words, on any rank
};

/// The decimal marks of a column, which count unless it is mostly words.
struct ColumnMarks {
  MarksSeen seen = {};
  Index lead = 0;  ///< of its numbers over its words

  void add(const ColumnMarks& other) {
    seen.add(other.seen, 0);
    lead += other.lead;
  }
  [[nodiscard]] MarksSeen counted() const { return lead < 0 ? MarksSeen() : seen; }
};

/// Between commas, a quoted "1,5" may well be a list, and proves nothing.
ColumnMarks marks_in(const ColumnText& text, const TableUse& table, bool has_comma_delimiter);

/// The other ranks have further cells of the column, and all get one type.
TypedWords type_words(const ColumnText& text, const ColumnUse& use, const TableUse& table,
                      char decimal, const Ranks& ranks = {});

/// Gives the column these cells, which are places among the words or -1, as numbers or as levels.
void fill_column(const ColumnText& text, const TypedWords& typed, char decimal, Buffer<Id> codes,
                 TableColumn& column);

/// Makes the numbers that the user has listed as marks missing.
void apply_numeric_marks(const MissingMarks& marks, TableColumn& column);

}  // namespace aarbcd
