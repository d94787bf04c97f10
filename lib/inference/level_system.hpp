// The absorbed terms' hat matrix, exactly. In the notation of GroupedRows, and with every row
// multiplied by the root of its weight, let U be an orthonormal basis of the groups' columns A.
// Then
//
//   H = U U' + (B - U C) S^-1 (B - U C)',     C = U'B,     S = B'B - C'C.
//
// U is block diagonal, C is sparse, and the Schur complement S gets a sparse Cholesky factor.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "inference/references.hpp"
#include "linear/absorb/grouped_rows.hpp"
#include "linear/exact/selected_inverse.hpp"

namespace aarbcd {

/// Lists of numbers, one after another.
struct Lists {
  std::vector<Index> starts = {0};
  Buffer<Id> members;

  /// For each key below `keys`, the ascending places at which `by_place` has it.
  static Lists places_by_key(std::span<const Id> by_place, Index keys);

  [[nodiscard]] Index size() const { return std::ssize(starts) - 1; }
  std::span<const Id> operator[](Index k) const {
    return {members.data() + starts[k], members.data() + starts[k + 1]};
  }
  void end_list() { starts.push_back(std::ssize(members)); }
};

class LevelSystem {
 public:
  /// The rows must outlive it. The references' columns are left out.
  LevelSystem(const GroupedRows& rows, ConstSpan weights, const References& references,
              LongWork& work);

  // These three do nothing if their result is at hand.

  /// Forms and orders S. Its inverse will be at hand on each group's items and on each clique.
  /// Throws a BudgetError unless the factor fits.
  void analyse(const Lists& cliques = {});
  /// Leaves out further items until S is regular.
  void factorise();
  /// Factorises first, unless the inverse would not fit: that is a BudgetError.
  void invert();

  [[nodiscard]] const GroupedRows& rows() const { return rows_; }
  [[nodiscard]] double factor_entries() const { return factor_ ? factor_->entries() : 0; }
  [[nodiscard]] double factor_flops() const { return factor_ ? factor_->flops() : 0; }
  [[nodiscard]] Index rank() const;

  [[nodiscard]] Id group_of(Index row) const { return group_of_[row]; }
  [[nodiscard]] double root_weight(Index row) const { return roots_.empty() ? 1 : roots_[row]; }
  /// A row's entries in U: one for each effect of its group.
  [[nodiscard]] const double* basis(Index row) const { return &basis_[row * effects_]; }
  /// The ascending items that a group's rows have, and for each of them its entries in C.
  [[nodiscard]] std::span<const Id> items_of(Index group) const { return items_[group]; }
  [[nodiscard]] const double* cross(Index group) const {
    return cross_.data() + items_.starts[group] * effects_;
  }
  /// The upper triangular T, by rows, for which the group's U is its A times T.
  [[nodiscard]] const double* triangle(Index group) const {
    return &triangles_[group * effects_ * effects_];
  }

  /// x = S^-1 x,  for one register of lanes. Threads may share this and the next.
  void solve(Span x) const;
  /// After invert(): puts a clique's items in the factor's order, and gives S^-1 on them.
  void inverse_on(std::vector<Id>& items, Buffer<double>& block) const;

 private:
  void orthonormalise(Index group, bool is_reference);
  void find_cross_products();
  void form_schur_complement(const Lists& cliques);
  std::optional<std::vector<double>> pivots_with(double shift);

  const GroupedRows& rows_;
  LongWork& work_;
  Index effects_;
  Reservation held_;
  Buffer<Id> group_of_;
  Buffer<double> roots_;
  Buffer<double> basis_;
  Buffer<double> triangles_;
  Lists items_;
  Buffer<double> cross_;
  std::vector<double> squares_;  // the diagonal of B'B
  std::vector<double> scales_;   // its inverse root, or 0 for an item that is left out
  bool may_be_singular_;
  Reservation held_by_factor_;
  CscMatrix schur_;
  std::unique_ptr<SparseFactor> factor_;
  bool is_plain_ = false;      // whether the factor is one without cliques
  std::vector<Index> places_;  // each item's column in the factor, once that has its values
  std::optional<SelectedInverse> inverse_;
};

/// The number of independent columns that these factors have.
Index rank_of(std::vector<TermColumns> factors, const GroupedRows& like, LongWork& work);

}  // namespace aarbcd
