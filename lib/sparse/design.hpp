#pragma once

#include <memory>
#include <span>

#include "aarbcd/csc.hpp"
#include "sparse/basis.hpp"
#include "sparse/csc_matrix.hpp"
#include "sparse/row_sums.hpp"
#include "support/memory.hpp"
#include "support/numbers.hpp"
#include "support/team.hpp"

namespace aarbcd {

template <class Row>
struct Column {
  const Row* rows;
  const double* values;
  Index size;

  /// The first entry at or after `row`.
  [[nodiscard]] Index seek(Index row) const {
    if (size == 0 || row <= rows[0]) return 0;
    return row > rows[size - 1] ? size : std::lower_bound(rows, rows + size, row) - rows;
  }
};

/// The narrowest type that holds every value of a matrix exactly.
enum class ValueKind { ones, floats, doubles };

/// The caller's matrix, checked, with the intercept as one more column of ones at the end.
/// Its columns are those of its Basis: the caller's own, unless some had to be centred.
/// It also hands out the threads and the memory budget that work on it.
class Design {
 public:
  Design(const CscView& matrix, bool intercept, const Team& team,
         MemoryBudget budget = MemoryBudget::unlimited());
  Design(CscMatrix matrix, bool intercept, const Team& team,
         MemoryBudget budget = MemoryBudget::unlimited());
  Design(const Design&) = delete;
  Design& operator=(const Design&) = delete;
  ~Design() = default;

  [[nodiscard]] Index rows() const { return view_.rows; }
  [[nodiscard]] Index features() const { return view_.columns; }
  [[nodiscard]] bool has_intercept() const { return intercept_; }
  [[nodiscard]] Index variables() const { return features() + (intercept_ ? 1 : 0); }
  [[nodiscard]] Index nonzeros() const { return offsets_[features()] + (intercept_ ? rows() : 0); }
  [[nodiscard]] Index length(Index j) const {
    return j < features() ? offsets_[j + 1] - offsets_[j] : rows();
  }
  [[nodiscard]] double squared_norm(Index j) const { return squared_norms_[j]; }
  /// The largest and the sum of the features' squared norms.
  [[nodiscard]] double largest_squared_norm() const { return largest_; }
  [[nodiscard]] double total_squared_norm() const { return total_; }
  [[nodiscard]] ValueKind value_kind() const { return kind_; }
  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] RowSums row_sums() const { return {team_, rows()}; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  /// What so many vectors by row and so many by variable take.
  [[nodiscard]] double vector_bytes(double by_row, double by_variable) const {
    return by_row * array_bytes(rows()) + by_variable * array_bytes(variables());
  }
  /// Holds that much of the budget.
  [[nodiscard]] Reservation reserve_vectors(double by_row, double by_variable) const {
    return {budget_, vector_bytes(by_row, by_variable), "solving a problem of this shape"};
  }

  [[nodiscard]] const Basis& basis() const { return basis_; }
  /// These two invalidate whatever was planned or laid out from the design.
  void set_basis(Basis basis);
  void use_one_thread();

  /// Calls visit(column), where column(j) is a Column of the caller's index type.
  template <class Visit>
  auto with_columns(const Visit& visit) const {
    const double* const* replaced = replaced_.empty() ? nullptr : replaced_.data();
    return view_.wide_row_indices ? visit(Columns<Index>{this, every_wide_row_.data(), replaced})
                                  : visit(Columns<Id>{this, every_row_.data(), replaced});
  }

  /// The same for the caller's own columns, whatever the basis.
  template <class Visit>
  auto with_given_columns(const Visit& visit) const {
    return with_columns([&](auto column) {
      column.replaced = nullptr;
      return visit(column);
    });
  }

  /// out[j] = total(column j), a sum over its rows, for every variable.
  template <class Cell, class Total>
  void sum_columns(std::span<Cell> out, const Total& total) const {
    with_columns([&](auto column) {
      row_sums().per_column(column_splits_, out, [&](Index j) { return total(j, column(j)); });
    });
  }

  /// out = X w
  void multiply(ConstSpan w, Span out) const;
  /// sums += X w on the caller's own columns, in twice the precision.
  void add_product_exactly(ConstSpan w, std::span<CompensatedSum> sums) const;
  /// out = X' r
  void correlate(ConstSpan r, Span out) const;

 private:
  template <class Row>
  struct Columns {
    const Design* design;
    const Row* every_row;
    const double* const* replaced;  // each feature's values, if the basis changes any

    Column<Row> operator()(Index j) const {
      const CscView& view = design->view_;
      if (j == view.columns) return {every_row, design->ones_.data(), view.rows};
      const Index begin = design->offsets_[j];
      return {static_cast<const Row*>(view.row_indices) + begin,
              replaced != nullptr ? replaced[j] : view.values + begin,
              design->offsets_[j + 1] - begin};
    }
  };

  void prepare();
  void take_offsets();
  void split_columns();
  bool inspect();
  void sort_entries();
  void add_intercept();

  MemoryBudget budget_;
  Reservation held_;
  Reservation held_copy_;
  Reservation held_by_threads_;
  Reservation held_by_basis_;
  CscMatrix owned_;
  CscView view_;
  bool intercept_;
  Team team_;
  const Index* offsets_ = nullptr;
  Buffer<Index> widened_offsets_;
  std::vector<Index> column_splits_;  // part p handles variables column_splits_[p] onwards
  Buffer<double> squared_norms_;
  double largest_ = 0;
  double total_ = 0;
  ValueKind kind_ = ValueKind::doubles;
  Buffer<Id> every_row_;
  Buffer<Index> every_wide_row_;
  Buffer<double> ones_;
  Basis basis_;
  Buffer<const double*> replaced_;
  mutable Buffer<double> partial_rows_;
};

}  // namespace aarbcd
