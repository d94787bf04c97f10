#pragma once

#include <functional>
#include <string>
#include <vector>

#include "support/team.hpp"
#include "table/columns.hpp"
#include "table/formula.hpp"

namespace aarbcd {

/// A term on each row.
struct TermCells {
  Buffer<Id> codes;  ///< the row's column within the term, or -1; empty if it has no factors
  Numbers values;    ///< empty if they are all 1
};

/// Calls visit(row, column within the term, value) for each of its nonzeros.
template <class Visit>
void for_nonzeros(const TermCells& cells, Index rows, const Visit& visit) {
  for (Index i = 0; i < rows; ++i) {
    const Id code = cells.codes.empty() ? 0 : cells.codes[i];
    const double value = cells.values.view.empty() ? 1 : cells.values.view[i];
    if (code >= 0 && value != 0) visit(i, code, value);
  }
}

/// Gives the term its levels and their combinations, in the order of those levels, and returns each
/// row's, or -1.
Buffer<Id> cross_factors(const Table& table, const ColumnIndex& index, bool missing_is_level,
                         Term& term, std::vector<std::string>& warnings);

using TermFilter = std::function<bool(const Term&)>;

/// Some rows of a table, encoded term by term. It may refer to the table's arrays.
class Frame : public TableReport {
 public:
  /// Every row of the table, under these terms, whose levels are those that the table has. Missing
  /// cells are still in it.
  Frame(const Table& table, Encoding given, const Team& team, const MemoryBudget& budget);

  /// Drops the rows that lack a term's cell, a weight or an offset, and with `needs_labels` a
  /// label.
  void drop_incomplete(bool needs_labels);
  /// Keeps the rows for which holds(row), and returns how many it has dropped.
  template <class Test>
  Index keep(const Test& holds) {
    const std::vector<Id> kept = team_.select<Id>(used_rows, holds);
    const Index dropped = used_rows - std::ssize(kept);
    if (dropped > 0) keep_rows(kept);
    return dropped;
  }
  /// Takes the levels that no row has any more out of the encoding.
  void drop_empty_levels();
  void warn_once(std::string message);

  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  [[nodiscard]] Index row_in_table(Index row) const { return places_.empty() ? row : places_[row]; }
  [[nodiscard]] Index count_nonzeros() const;
  /// Adds a term's part of each row's linear predictor.
  void add_term(std::size_t term, const double* coefficients, Span margins) const;
  /// The matrix of the terms for which holds(term).
  [[nodiscard]] Dataset matrix(const TermFilter& holds) const;

  Encoding encoding;
  std::vector<TermCells> terms;
  std::vector<Numbers> labels;  ///< by target
  Numbers weights;
  Numbers offsets;

 private:
  void keep_rows(const std::vector<Id>& kept);
  [[nodiscard]] std::vector<Numbers*> numbers(bool with_labels);

  Team team_;
  MemoryBudget budget_;
  Reservation held_;
  Buffer<Id> places_;  // empty while no row has been dropped
};

/// Calls visit(k) for each k below count, on the team. Each may take long.
template <class Visit>
void for_tasks(const Team& team, Index count, Index work, const Visit& visit) {
  team.run(
      [&](int part) {
        for (Index k = part; k < count; k += team.size()) visit(k);
      },
      work);
}

}  // namespace aarbcd
