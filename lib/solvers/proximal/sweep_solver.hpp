#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "solvers/proximal/active_set.hpp"
#include "solvers/proximal/block_choice.hpp"
#include "solvers/proximal/proximal_state.hpp"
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
  void solve(const Point& point, const ColumnGroups& stiff, const ProximalTolerance& tolerance,
             Monitor& monitor);
  /// In the units of linear/plan/cost.hpp.
  [[nodiscard]] double epoch_cost() const;

 private:
  struct Run {
    const Point& point;
    const ProximalTolerance& tolerance;
    Monitor& monitor;
    Index epochs = 0;
    double enough = 0;  // the movement that meets the inner tolerance
    bool may_go_on = true;
  };

  double end_epoch(ProximalState& state, Run& run);
  double plain_epoch(Run& run);
  void accelerate(double movement, Run& run);
  ProximalState::Parts parts(const Run& run);
  [[nodiscard]] std::vector<bool> exact_members() const;
  void make_bundles(const ColumnStore& store);

  WorkingSet& set_;
  ActiveBlock& block_;
  const Context& context_;
  RowProducts products_;
  std::optional<Bundles> bundles_;
  BlockChoice choice_;
  std::vector<StiffBlock> stiff_;
  std::uint64_t seed_;
};

}  // namespace aarbcd
