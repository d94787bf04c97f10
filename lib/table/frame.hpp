#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "matrix/row_sums.hpp"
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
///
/// If the table is a share, the report and the levels are those of all ranks, but for the levels of
/// the divided terms. A rank that loses all of its rows is muted.
class Frame : public TableReport {
 public:
  /// Every row of the table, under these terms, whose levels are those that the table has. Missing
  /// cells are still in it.
  Frame(const Table& table, Encoding given, const Team& team, const MemoryBudget& budget);

  /// Drops the rows that lack a term's cell, a weight or an offset, and with `needs_labels` a
  /// label.
  void drop_incomplete(bool needs_labels);
  /// Keeps the rows for which holds(row), and returns how many the ranks have dropped.
  template <class Test>
  Index keep(const Test& holds) {
    return keep_rows(team_.select<Id>(rows_, holds));
  }
  /// Takes the levels that no row has any more out of the encoding.
  void drop_empty_levels();
  void warn_once(std::string message);

  /// This rank's.
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] RowSums row_sums() const { return {team_, ranks_, rows_}; }
  /// For work on each term, which makes calls of the ranks if there are several.
  [[nodiscard]] Team team_for_terms() const {
    return ranks_.are_several() ? team_.sized_for(1, 1) : team_;
  }
  /// Where a term's own levels lie among all, if it is divided among the ranks.
  [[nodiscard]] std::optional<Ranks::Place> division(const Term& term) const;
  [[nodiscard]] Index all_columns(const Term& term) const {
    return division(term).value_or(Ranks::Place{0, term.columns()}).all;
  }
  /// The ranks that must finish a sum for each of the term's levels, and one over them.
  [[nodiscard]] Ranks sharing(const Term& term) const { return division(term) ? Ranks() : ranks_; }
  [[nodiscard]] Ranks dividing(const Term& term) const { return division(term) ? ranks_ : Ranks(); }

  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  [[nodiscard]] Index row_in_table(Index row) const { return places_.empty() ? row : places_[row]; }
  [[nodiscard]] Index count_nonzeros() const;
  /// Adds a term's part of each row's linear predictor.
  void add_term(std::size_t term, const double* coefficients, Span margins) const;
  /// The matrix of the terms for which holds(term), with the columns of all ranks.
  [[nodiscard]] Dataset matrix(const TermFilter& holds) const;

  Encoding encoding;
  std::vector<TermCells> terms;
  std::vector<Numbers> labels;  ///< by target
  Numbers weights;
  Numbers offsets;

 private:
  Index keep_rows(const std::vector<Id>& kept);
  void select_rows(const std::vector<Id>& kept);
  void make_stand_in();
  void place_division();
  [[nodiscard]] std::vector<Numbers*> numbers(bool with_labels);

  Ranks ranks_;
  std::vector<std::string> divided_;
  Ranks::Place division_{};
  Index rows_;
  bool has_dropped_rows_ = false;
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
