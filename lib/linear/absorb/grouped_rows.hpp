#pragma once

#include <span>
#include <vector>

#include "linear/absorb/effects_problem.hpp"
#include "matrix/panel.hpp"

namespace aarbcd {

/// A problem's rows, grouped by the absorbed factor A that has the most levels. Its Gram matrix is
/// diagonal, so it is the exact block for free: eliminating it takes each group's weighted mean out
/// of a column, which is the projection P. The levels of the other factors B are the items of
/// panels.
///
/// All arrays by row are in the groups' order. An empty `curvature` D stands for ones.
class GroupedRows {
 public:
  /// The problem's arrays must outlive it.
  GroupedRows(const EffectsProblem& problem, const Team& team, const MemoryBudget& budget);

  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  [[nodiscard]] Index rows() const { return starts_.back(); }
  [[nodiscard]] Index groups() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] Range group(Index g) const { return {starts_[g], starts_[g + 1]}; }
  /// The groups that a thread takes.
  [[nodiscard]] Range groups_of(int part) const { return {splits_[part], splits_[part + 1]}; }
  /// The problem's factor that makes the groups.
  [[nodiscard]] Index grouping() const { return grouping_; }
  /// The items of each other factor, in the problem's order.
  [[nodiscard]] const std::vector<Range>& others() const { return others_; }
  [[nodiscard]] Index items() const { return std::ssize(penalties_); }
  /// A row's item in each of those.
  [[nodiscard]] const Id* cells(Index row) const {
    return cells_.data() + row * std::ssize(others_);
  }
  [[nodiscard]] ConstSpan penalties() const { return penalties_; }
  [[nodiscard]] const Observations& data() const { return data_; }
  /// Each is taken less its centre, a value of its own, so that a large mean costs no digits.
  [[nodiscard]] const std::vector<ConstSpan>& numbers() const { return numbers_; }
  [[nodiscard]] ConstSpan centres() const { return centres_; }

  /// out = B'D P B in.  What P takes out of each group is also taken from `means`, if given.
  void multiply(ConstSpan curvature, const Panel& in, Panel& out, Panel* means = nullptr);

  /// What is left of some columns Y beside the factors: E = P (Y - B effects). The first lane of Y
  /// is `response`, and the next are the numbers.
  struct Remainder {
    Panel& residual;    ///< B'D E
    Panel& means;       ///< what P took out of each group
    Span diagonal;      ///< of B'D B
    ByLane gram = {};   ///< the lower triangle of E'D E, in rows as wide as the panels
    ByLane norms = {};  ///< the diagonal of Y'D Y
  };
  void take_remainder(ConstSpan curvature, ConstSpan response, const Panel& effects,
                      Remainder& found);

 private:
  void sort_rows(const EffectsProblem& problem);
  template <class Value>
  void in_order(std::span<const Value> given, Value* out, Index stride, Value added) const;
  ConstSpan in_order(ConstSpan given);
  template <class Kernel>
  void for_parts(ConstSpan curvature, Panel& out, const Kernel& kernel);

  Team team_;
  MemoryBudget budget_;
  Reservation held_;
  Index grouping_ = 0;
  Buffer<Id> order_;  // empty if the rows came in it
  std::vector<Index> starts_;
  std::vector<Index> splits_;
  Index largest_group_ = 0;
  std::vector<Range> others_;
  Buffer<Id> cells_;
  std::vector<double> penalties_;
  std::vector<Buffer<double>> copies_;
  Observations data_;
  std::vector<ConstSpan> numbers_;
  std::vector<double> centres_;
  std::vector<Panel> partial_;
};

}  // namespace aarbcd
