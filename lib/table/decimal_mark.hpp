// Whether a table's numbers have decimal points or decimal commas.
#pragma once

#include <span>

#include "table/cells.hpp"
#include "table/formula.hpp"

namespace aarbcd {

/// The first row of a column with each kind of number, or -1.
struct MarksSeen {
  struct Rows {
    Index point = -1;
    Index comma = -1;

    Index& of(char mark) { return mark == ',' ? comma : point; }
    [[nodiscard]] bool any() const { return point >= 0 || comma >= 0; }
  };

  Rows certain;   ///< it can be read only with this decimal mark, like 0,5 or 1.000,50
  Rows doubtful;  ///< this mark may also stand between its thousands, as in 1,234

  static void note(Index& first, Index row) {
    first = first < 0 || (row >= 0 && row < first) ? row : first;
  }
  void note(const CellNumber& number, Index row) {
    if (number.mark != 0) note((number.may_be_thousands ? doubtful : certain).of(number.mark), row);
  }
  /// Adds what was seen in some rows from this one on.
  void add(MarksSeen other, Index first_row) {
    const auto shifted = [&](Index row) { return row < 0 ? row : first_row + row; };
    for (const char mark : {'.', ','}) {
      note(certain.of(mark), shifted(other.certain.of(mark)));
      note(doubtful.of(mark), shifted(other.doubtful.of(mark)));
    }
  }
};

/// The columns that are used as numbers decide; then the other columns; then the model's table; and
/// then the delimiter, which is 0 for a data frame. Where that leaves two readings it is an error.
/// `seen` is by column, and `given` may be 0. It sets the table's `decimal`, and may add a warning.
char choose_decimal_mark(Table& table, const TableUse& use, std::span<const MarksSeen> seen,
                         char given, char delimiter);

}  // namespace aarbcd
