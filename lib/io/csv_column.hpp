// One column of a CSV file, as its pieces are read. Cells are kept as numbers or as codes, never as
// text.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "table/formula.hpp"
#include "table/numbering.hpp"

namespace aarbcd {

/// The distinct cells that one thread has met in a column.
class CellDictionary {
 public:
  /// The cell must not be empty.
  Id code_of(std::string_view cell);
  [[nodiscard]] Index size() const { return std::ssize(ends_) - 1; }
  std::string_view operator[](Id code) const {
    return {bytes_.data() + ends_[code], ends_[code + 1] - ends_[code]};
  }
  [[nodiscard]] double bytes() const;

 private:
  PlaceTable table_;
  std::string bytes_;
  std::vector<std::size_t> ends_ = {0};
  std::vector<std::uint64_t> keys_;
};

/// Where a decimal mark was first seen, and whether it may always have stood between thousands.
struct MarkSeen {
  Index row = -1;
  bool is_certain = false;
};

/// For the point, and for the comma.
using MarksSeen = std::array<MarkSeen, 2>;

/// Some rows of a column: numbers if all cells are plain numbers or missing, and otherwise codes.
struct ColumnPiece {
  /// Cell k is cells[k * stride].
  ColumnPiece(const std::string_view* cells, Index rows, Index stride, Role role, char decimal,
              int part, CellDictionary& dictionary);

  std::vector<double> numbers;
  std::vector<Id> codes;
  int thread;  ///< whose dictionary has the codes
  MarksSeen marks;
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

  /// After the last piece: the marks of its numbers, unless it is text.
  MarksSeen marks() const;
  /// Joins the pieces, given the file's decimal mark.
  void finish(char decimal, TableColumn& column);

 private:
  template <class Visit>
  void for_first_uses(const Visit& visit) const;
  void finish_numbers(TableColumn& column);
  void finish_text(char decimal, TableColumn& column);

  Role role_;
  std::vector<CellDictionary> dictionaries_;
  std::vector<ColumnPiece> pieces_;
  Index rows_ = 0;
  double cell_bytes_ = 0;
};

}  // namespace aarbcd
