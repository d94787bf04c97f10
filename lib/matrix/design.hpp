#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <tuple>
#include <vector>

#include "matrix/basis.hpp"
#include "matrix/row_sums.hpp"
#include "matrix/survey.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

template <class Row>
struct Column {
  const Row* rows;
  ValueArray values;
  Index size;

  /// The first entry at or after `row`.
  [[nodiscard]] Index seek(Index row) const {
    if (size == 0 || row <= rows[0]) return 0;
    if (row > rows[size - 1]) return size;
    return rows[size - 1] == size - 1 ? row : std::lower_bound(rows, rows + size, row) - rows;
  }
};

/// The caller's matrix, checked, with the intercept as one more column of ones at the end.
/// Its columns are those of its Basis: the caller's own, unless some had to be centred.
/// It also hands out the threads and the memory budget that work on it.
///
/// Products, dense Gram matrices and the dual read the matrix as it came. All else reads sparse
/// columns, which are copied from any other form when they are first needed.
///
/// Once it is shared among ranks it has this rank's rows, and its counts and norms are those of
/// all.
class Design {
 public:
  Design(const MatrixView& matrix, bool intercept, const Team& team,
         const MemoryBudget& budget = MemoryBudget::unlimited());
  Design(CscMatrix matrix, bool intercept, const Team& team,
         const MemoryBudget& budget = MemoryBudget::unlimited());
  Design(const Design&) = delete;
  Design& operator=(const Design&) = delete;
  ~Design() = default;

  /// Makes it one rank's part of a matrix. All must call it, with one width and one team.
  void share_among(const Ranks& ranks, const Team& team);
  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] bool is_shared() const { return ranks_.are_several(); }
  /// Some rows of every rank, the same on each, for plans. All must make the first call.
  [[nodiscard]] const Design& sample() const;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index all_rows() const { return all_rows_; }
  [[nodiscard]] Index features() const { return features_; }
  [[nodiscard]] bool has_intercept() const { return intercept_; }
  [[nodiscard]] Index variables() const { return features() + (intercept_ ? 1 : 0); }
  [[nodiscard]] Index nonzeros() const {
    return all_offsets_[features()] + (intercept_ ? all_rows() : 0);
  }
  [[nodiscard]] Index length(Index j) const {
    return j < features() ? all_offsets_[j + 1] - all_offsets_[j] : all_rows();
  }
  /// How many ranks have an entry in the column.
  [[nodiscard]] int holders(Index j) const { return holders_.empty() ? 1 : holders_[j]; }
  [[nodiscard]] Index local_nonzeros() const {
    return offsets_[features()] + (intercept_ ? rows() : 0);
  }
  [[nodiscard]] Index local_length(Index j) const {
    return j < features() ? offsets_[j + 1] - offsets_[j] : rows();
  }
  [[nodiscard]] Index local_entries_of(std::span<const Id> variables) const {
    Index entries = 0;
    for (const Id j : variables) entries += local_length(j);
    return entries;
  }
  [[nodiscard]] Index entries_of(std::span<const Id> variables) const {
    Index entries = 0;
    for (const Id j : variables) entries += length(j);
    return entries;
  }
  [[nodiscard]] double squared_norm(Index j) const { return survey_.squared_norms[j]; }
  /// The largest and the sum of the features' squared norms.
  [[nodiscard]] double largest_squared_norm() const { return largest_; }
  [[nodiscard]] double total_squared_norm() const { return total_; }
  /// Of the sparse columns. For a dense matrix it is `doubles` until they are made.
  [[nodiscard]] ValueKind value_kind() const { return kind_; }

  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] RowSums row_sums() const { return {team_, ranks(), rows()}; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  /// The bytes of the given numbers of vectors by row and by variable.
  [[nodiscard]] double vector_bytes(double by_row, double by_variable) const {
    return by_row * array_bytes(rows()) + by_variable * array_bytes(variables());
  }
  /// Holds that much of the budget.
  [[nodiscard]] Reservation reserve_vectors(double by_row, double by_variable) const {
    return {budget_, vector_bytes(by_row, by_variable), "solving a problem of this shape"};
  }

  [[nodiscard]] const Basis& basis() const { return basis_; }
  /// That of the variable's change, or 0.
  [[nodiscard]] double residue(Index j) const {
    return j < std::ssize(residues_) ? residues_[j] : 0;
  }
  /// These two invalidate whatever was planned or laid out from the design.
  void set_basis(Basis basis);
  void use_one_thread();

  /// The features as they came.
  [[nodiscard]] const CompressedMatrix& given() const { return given_; }
  /// The features as they came, or as sparse columns where there is a basis.
  [[nodiscard]] const CompressedMatrix& compressed() const {
    return basis_.empty() ? given_ : sparse_columns();
  }
  [[nodiscard]] bool has_sparse_columns() const { return given_.are_sparse_columns() || copy_; }
  /// The first call may make them, so it must not come from within the team.
  const CompressedMatrix& sparse_columns() const {
    return has_sparse_columns() ? ready_columns() : copy(team_);
  }

  /// Calls visit(column), where column(j) is a sparse Column of the caller's index type.
  template <class Visit>
  auto with_columns(const Visit& visit) const {
    return with_columns_of(sparse_columns(), visit);
  }
  /// The same for `columns`, which are compressed() or the sparse columns.
  template <class Visit>
  auto with_columns_of(const CompressedMatrix& columns, const Visit& visit) const {
    return columns.with([&]<class Row>(CompressedMatrix::At<Row> line) {
      return visit(Columns<Row>{line,
                                features(),
                                {every_row<Row>(), ones_.data(), rows()},
                                replaced_.empty() ? nullptr : replaced_.data()});
    });
  }
  /// The same for the caller's own columns, whatever the basis.
  template <class Visit>
  auto with_given_columns(const Visit& visit) const {
    return with_columns([&](auto column) { return visit(column.given()); });
  }

  /// out[j] = total(column j), a sum over its rows, for every variable.
  template <class Cell, class Total>
  void sum_columns(std::span<Cell> out, const Total& total) const {
    const std::vector<Index> splits = splits_of(sparse_columns());
    with_columns([&](auto column) {
      row_sums().per_column(splits, out, [&](Index j) { return total(j, column(j)); });
    });
    row_sums().finish(out);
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
    CompressedMatrix::At<Row> line;
    Index features;
    Column<Row> intercept;
    const double* const* replaced;  // with a basis, each feature's new values, or null

    [[nodiscard]] Columns given() const { return {line, features, intercept, nullptr}; }

    Column<Row> operator()(Index j) const { return j == features ? intercept : line_of(j); }
    /// Of a matrix by rows, this is a row.
    [[nodiscard]] Column<Row> line_of(Index j) const {
      const CompressedVector<Row> local = line(j);
      const bool is_replaced = replaced != nullptr && replaced[j] != nullptr;
      return {local.indices, is_replaced ? replaced[j] : local.values, local.size};
    }
  };

  template <class Row>
  [[nodiscard]] const Row* every_row() const {
    return std::get<Buffer<Row>>(every_row_).data();
  }
  [[nodiscard]] const CompressedMatrix& ready_columns() const { return copy_ ? *copy_ : given_; }
  const CompressedMatrix& copy(const Team& team) const;
  /// Part p handles the rows or the variables from splits[p] on.
  [[nodiscard]] std::vector<Index> splits_of(const CompressedMatrix& lines) const;

  Design(CompressedMatrix lines, bool intercept, const Team& team, MemoryBudget budget);
  void take_survey();
  void summarise_norms();
  void add_intercept();
  void hold_partial_sums();
  [[nodiscard]] const CompressedMatrix& longest_lines() const;
  void dot_lines(const CompressedMatrix& lines, const double* x, double* out) const;
  void add_lines(const CompressedMatrix& lines, const double* factors, double* out) const;

  MemoryBudget budget_;
  CompressedMatrix given_;
  Index rows_;
  Index all_rows_ = rows_;
  Index features_;
  bool intercept_;
  Team team_;
  Reservation held_;
  Reservation held_by_threads_;
  Reservation held_by_basis_;
  Survey survey_;
  const Index* offsets_ = nullptr;      // of the sparse columns, whether or not they have been made
  const Index* all_offsets_ = nullptr;  // what they would be with every rank's rows
  Ranks ranks_;
  Reservation held_by_sharing_;
  Buffer<Index> summed_offsets_;
  std::vector<int> holders_;
  mutable std::unique_ptr<Design> sample_;
  double largest_ = 0;
  double total_ = 0;
  mutable ValueKind kind_ = ValueKind::doubles;
  mutable std::optional<CompressedMatrix> copy_;
  std::tuple<Buffer<Id>, Buffer<Index>> every_row_;
  Buffer<double> ones_;
  Basis basis_;
  Buffer<const double*> replaced_;
  Buffer<double> residues_;
  mutable Buffer<double> partial_sums_;
};

}  // namespace aarbcd
