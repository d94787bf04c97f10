// The data layout for fixed effects.

#pragma once

#include <algorithm>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "linear/absorb/effects_problem.hpp"
#include "matrix/panel.hpp"
#include "matrix/row_sums.hpp"
#include "model/row_loss.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// A dense column, read from a term's cells.
struct Covariate {
  const double* values;
  const Id* codes = nullptr;  ///< if set, only the rows of `level` have an entry
  Id level = 0;
  double centre = 0;  ///< a typical value, which is subtracted so that a large mean costs no digits
  Index column = -1;  ///< in the model
  double typical = kInfinity;  ///< the size of an ordinary centred entry, if a sample shows one

  /// Calls kernel(x), where x(row) is the centred entry.
  template <class Kernel>
  AARBCD_INLINE void with(const Kernel& kernel) const {
    if (codes == nullptr) return kernel([x = values, by = centre](Index i) { return x[i] - by; });
    kernel([this](Index i) { return codes[i] != level ? 0 : (values != nullptr ? values[i] : 1); });
  }
};

/// Coefficients in that layout. A row's linear predictor is the constant, plus its group's and its
/// items' effects, plus the slopes times its centred covariates.
struct EffectValues {
  double constant = 0;
  std::vector<double> groups;
  std::vector<double> items;
  std::vector<double> slopes;
};

/// A table's rows, sorted by the absorbed factor A that has the most levels, whose levels are
/// called groups. A's Gram matrix is block diagonal, so it is the exact block at no cost: under the
/// weights D, eliminating it is the projection  P = I - A (A'D A)^-1 A'D,  which takes each group's
/// mean, and any absorbed trend, out of a column. The levels of all other factors B are called
/// items.
///
/// Without any factor, the groups are tiles of rows that have no effects.
///
/// Among ranks, A is the divided term: each has its own groups, and all of the items.
///
/// Arrays by row are in the groups' order, unless they are said to be the table's.
class GroupedRows {
 public:
  /// This many rows of a panel stay in the cache while their Gram matrix is summed.
  static constexpr Index kTileRows = 128;
  /// A slope that keeps under this share of its weighted, squared norm is not identified within its
  /// group.
  static constexpr double kLeastSlopeShare = 1e-12;

  /// The problem's arrays must outlive it.
  GroupedRows(const EffectsProblem& problem, const Team& team, const MemoryBudget& budget);

  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  [[nodiscard]] Index rows() const { return starts_.back(); }
  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] RowSums row_sums() const { return {team_, ranks_, rows()}; }
  /// These two count those of every rank.
  [[nodiscard]] Index all_rows() const { return all_rows_; }
  [[nodiscard]] Index all_groups() const {
    return has_effects() ? grouping_.front().place().all : (all_rows_ + kTileRows - 1) / kTileRows;
  }
  /// Of the model.
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] bool has_effects() const { return !grouping_.front().codes.empty(); }
  [[nodiscard]] Index groups() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] Range group(Index g) const { return {starts_[g], starts_[g + 1]}; }
  /// The groups that a thread takes.
  [[nodiscard]] Range groups_of(int part) const { return {splits_[part], splits_[part + 1]}; }
  /// A group's effect and its slopes.
  [[nodiscard]] Index effects_per_group() const { return std::ssize(grouping_); }
  [[nodiscard]] double group_entry(Index row, Index effect) const {
    return effect == 0 ? 1 : grouping_[effect].values[row];
  }

  [[nodiscard]] Index column_of_group(Index g, Index effect) const {
    return grouping_[effect].first_column + g;
  }

  /// One of the factors B. Its values are in the groups' order.
  struct Factor : TermColumns {
    Range items;
  };
  [[nodiscard]] const std::vector<Factor>& others() const { return others_; }
  [[nodiscard]] Index items() const { return others_.empty() ? 0 : others_.back().items.end; }
  /// A row's item in each of them.
  [[nodiscard]] const Id* cells(Index row) const {
    return cells_.data() + row * std::ssize(others_);
  }
  [[nodiscard]] bool has_slopes() const { return has_slopes_; }
  [[nodiscard]] bool has_trends() const { return !eliminations_.empty(); }
  [[nodiscard]] bool has_penalised_items() const {
    return !std::ranges::all_of(others_, &Factor::is_absorbed);
  }
  [[nodiscard]] const std::vector<Covariate>& covariates() const { return covariates_; }

  [[nodiscard]] Index row_in_table(Index row) const { return order_.empty() ? row : order_[row]; }
  /// One of the table's arrays in the groups' order: itself, or a copy in `storage`.
  template <class Value>
  std::span<const Value> in_order(std::span<const Value> given, Buffer<Value>& storage) const {
    if (given.empty() || order_.empty()) return given;
    storage.resize(rows());
    team_.for_each(rows(), [&](Index i) { storage[i] = given[order_[i]]; });
    return storage;
  }

  /// Calls visit(group, its rows within the range). `g` is the first row's group, or an earlier
  /// one.
  template <class Visit>
  AARBCD_INLINE void for_groups(Range rows, Index g, const Visit& visit) const {
    for (Index first = rows.begin; first < rows.end; ++g) {
      const Index end = std::min(starts_[g + 1], rows.end);
      if (first < end) visit(g, Range{std::exchange(first, end), end});
    }
  }

  /// Calls visit(batch, the group of its first row) on one thread's rows.
  template <class Visit>
  void for_batches_of(int part, const Visit& visit) const {
    Index g = splits_[part];
    for_batches({starts_[g], starts_[splits_[part + 1]]}, [&](RowBatch batch) {
      while (starts_[g + 1] <= batch.first) ++g;
      visit(batch, g);
    });
  }

  /// Writes the items' part of a batch's linear predictors, and all of them but for the constant.
  void predict(const EffectValues& values, RowBatch batch, Index g, double* of_items,
               double* whole) const;
  /// The same with the constant, for all rows.
  void predict(const EffectValues& values, Span out) const;

  [[nodiscard]] EffectValues zeros() const;
  /// From a model's coefficients, and back. With an intercept, which is returned, each absorbed
  /// factor's effects are given a mean of 0.
  [[nodiscard]] EffectValues read(std::vector<double> coefficients, double intercept) const;
  double write(const EffectValues& values, bool has_intercept, Span coefficients) const;
  /// The first half of that, which returns the constant that the coefficients leave out.
  [[nodiscard]] double write_uncentred(const EffectValues& values, Span coefficients) const;
  /// The second half. It moves the absorbed effects' means into the intercept, which it returns.
  [[nodiscard]] double centre(Span coefficients, double intercept, bool has_intercept) const;
  /// About the largest term that the written model adds to a margin. Its last digit is lost in
  /// every row. The effects may be left empty.
  [[nodiscard]] double largest_term(const EffectValues& values) const;
  /// The largest that an absorbed slope adds to those once it multiplies its raw column, such as a
  /// year.
  [[nodiscard]] double largest_trend(const EffectValues& values) const;

 private:
  /// A step of Gram-Schmidt within each level: one slope's column has lost these multiples of an
  /// earlier one, or of the level's indicator.
  struct Elimination {
    Index slope_column;
    Index earlier_column;
    std::vector<double> multiples;
  };

  void take_factors(const EffectsProblem& problem);
  void take_covariates(const EffectsProblem& problem);
  void sort_rows(const TermColumns& grouping);
  void orthogonalise_slopes(std::vector<TermColumns>& factors);
  ConstSpan stored_in_order(ConstSpan given) { return in_order(given, copies_.emplace_back()); }

  Ranks ranks_;
  Index all_rows_;
  Team team_;
  MemoryBudget budget_;
  Reservation held_;
  Index columns_;
  Buffer<Id> order_;  // empty if the rows came in it
  std::vector<Index> starts_;
  std::vector<Index> splits_;
  std::vector<TermColumns> grouping_;  // the factor, and then its slopes
  std::vector<Factor> others_;
  Buffer<Id> cells_;
  bool has_slopes_ = false;
  std::vector<Covariate> covariates_;
  std::vector<Elimination> eliminations_;
  std::deque<Buffer<double>> copies_;
  std::deque<Buffer<Id>> copied_codes_;
};

}  // namespace aarbcd
