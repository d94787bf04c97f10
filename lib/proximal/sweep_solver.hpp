#pragma once

#include <cstdint>
#include <vector>

#include "method/sampler.hpp"
#include "proximal/block_choice.hpp"
#include "proximal/proximal_state.hpp"
#include "proximal/whole_solver.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// Minimises the model by proximal AAR-BCD on the columns, or without its momentum by AR-BCD.
///
/// Each run between restarts ends with an epoch of plain steps, which makes the zeros exact. The
/// exact block grows between the runs.
class SweepSolver {
 public:
  /// The arguments must outlive it.
  SweepSolver(WorkingSet& set, GramCache& gram, ActiveBlock& block, const Context& context);

  /// Of the members, which must be measured. It spends at least one epoch.
  void solve(const Point& point, const ColumnGroups& stiff, const ProximalGoal& goal,
             Monitor& monitor);
  /// In the units of plan/cost.hpp.
  [[nodiscard]] double epoch_cost() const;

 private:
  struct Run {
    const Point& point;
    const ProximalGoal& goal;
    Monitor& monitor;
    Index epochs = 0;
    double enough = 0;  // the movement that meets the goal
    bool may_go_on = true;
  };

  double end_epoch(ProximalState& state, Run& run);
  double plain_epoch(Run& run);
  void accelerate(double movement, Run& run);
  ProximalState::Parts parts(const Run& run);
  Sampler shuffle_of(Index blocks);

  WorkingSet& set_;
  ActiveBlock& block_;
  const Context& context_;
  RowProducts products_;
  BlockChoice choice_;
  std::vector<StiffBlock> stiff_;
  std::uint64_t seed_;
};

}  // namespace aarbcd
