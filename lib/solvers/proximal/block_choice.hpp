#pragma once

#include <span>
#include <vector>

#include "solvers/proximal/active_block.hpp"

namespace aarbcd {

/// Chooses the exact block of proximal AAR-BCD, within a budget that grows with the epochs spent.
///
/// A variable may join once it has stayed between the same two breakpoints for an epoch. First come
/// the slow ones, which still move when most have stopped because their columns are nearly
/// collinear. Then come the unpenalised ones, and then those with the most entries.
class BlockChoice {
 public:
  /// The arguments must outlive it.
  BlockChoice(WorkingSet& set, GramCache& gram, ActiveBlock& block, const Options& options);

  /// For a new working set. Members that have been slow before join at once.
  void start(ColumnStore& columns);
  void earn(double epoch_cost);
  /// Whether a few members had most of the last epoch's movement, and could join.
  [[nodiscard]] bool has_slow_members() const { return !slow_members().empty(); }
  /// Follows an epoch without momentum. Returns whether slow variables have joined.
  bool grow(ColumnStore& columns);

 private:
  [[nodiscard]] bool may_join(const Member& member) const;
  [[nodiscard]] bool has_settled(Index place) const;
  [[nodiscard]] Index room(double share) const;
  [[nodiscard]] double cost_of(std::span<const Id> added) const;
  [[nodiscard]] std::vector<Id> slow_members() const;
  [[nodiscard]] std::vector<Id> heaviest() const;
  void add(std::span<const Id> added, ColumnStore& columns);

  WorkingSet& set_;
  GramCache& gram_;
  ActiveBlock& block_;
  bool is_given_;
  std::vector<bool> is_wanted_;  // by feature: named by the caller, or once found slow
  std::vector<double> earlier_;  // the members' values at the last call
  double credit_ = 0;            // in the units of linear/plan/cost.hpp
  double loan_ = 0;
};

}  // namespace aarbcd
