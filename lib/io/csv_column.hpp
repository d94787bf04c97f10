// One column of a CSV file, as its pieces are read. Cells are kept as numbers or as codes, never as
// text.
#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "table/cell_dictionary.hpp"
#include "table/typing.hpp"

namespace aarbcd {

/// Some rows of a column: numbers if many cells are plain numbers, and otherwise codes.
struct ColumnPiece {
  /// Cell k is cells[k * stride], with the quote that it may have opened with.
  ColumnPiece(const std::string_view* cells, Index rows, Index stride, Role role, int part,
              CellDictionary& dictionary);

  /// Turns its numbers into codes for their text.
  void spell_out(CellDictionary& dictionary);
  [[nodiscard]] Index rows() const { return std::ssize(numbers) + std::ssize(codes); }
  [[nodiscard]] double bytes() const;

  std::vector<double> numbers;           ///< NaN where the cell is empty or a word
  std::vector<Spelling> spellings;       ///< empty if they are all whole, without a plus
  std::vector<std::pair<Id, Id>> words;  ///< the row and the code of each word among them
  Index number_count = 0;
  MarksSeen marks;
  std::vector<Id> codes;  ///< -1 where the cell is empty
  int thread;             ///< whose dictionary has the codes

 private:
  bool take_numbers(const std::string_view* cells, Index rows, Index stride, Role role,
                    CellDictionary& dictionary);
};

class CsvColumn {
 public:
  CsvColumn(Role role, int threads) : role_(role), dictionaries_(threads) {}

  [[nodiscard]] Role role() const { return role_; }
  CellDictionary& dictionary(int thread) { return dictionaries_[thread]; }
  void add(ColumnPiece piece);
  [[nodiscard]] double bytes() const;
  /// A lower bound.
  [[nodiscard]] Index levels() const;
  /// The decimal marks of its plain numbers so far.
  [[nodiscard]] const MarksSeen& marks() const { return text_.marks; }

  /// After the last piece: its distinct words.
  const ColumnText& gather(bool quotes_text);
  /// After that: types it and joins the pieces, given the file's decimal mark.
  void finish(const ColumnUse& use, const TableUse& table, char decimal, const Ranks& ranks,
              TableColumn& column);
  /// In place of that: each cell as its text.
  void finish_as_text(TableColumn& column);

 private:
  void spell_out();
  void join_numbers(const TypedWords& typed, TableColumn& column);
  Buffer<Id> join_codes();

  Role role_;
  std::vector<CellDictionary> dictionaries_;
  std::vector<ColumnPiece> pieces_;
  Index rows_ = 0;
  double cell_bytes_ = 0;
  ColumnText text_;
  CellDictionary words_;                 // which the text's words lie in
  std::vector<std::vector<Id>> places_;  // of each thread's codes among them
};

}  // namespace aarbcd
