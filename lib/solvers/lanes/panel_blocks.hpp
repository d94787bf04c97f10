#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "linear/plan/exact_choice.hpp"
#include "route/factor_policy.hpp"
#include "route/thresholds.hpp"
#include "solvers/lanes/panel_point.hpp"

namespace aarbcd {

/// The variables that a Newton step works on.
struct PanelVariables {
  std::vector<Id> ids;  ///< ascending; the intercept is last
  Panel diagonal;       ///< of the Hessian, with the l2 and what is added
  // Under a smooth penalty these two are empty.
  Panel movable;  ///< 1 or 0
  Panel added;    ///< to the diagonal, to damp the step

  [[nodiscard]] bool is_movable(Index item, Index lane) const {
    return movable.items() == 0 || movable[item][lane] != 0;
  }
  /// The item of a variable, or -1.
  [[nodiscard]] Index find(Id variable) const {
    const auto place = std::lower_bound(ids.begin(), ids.end(), variable);
    return place != ids.end() && *place == variable ? place - ids.begin() : -1;
  }
};

/// Whether Newton's model may be coarse: in single precision, and with factors of sampled rows. A
/// quadratic is solved in one step, which no later one would correct.
bool may_round(const Problem& problem);

/// The exact blocks that precondition Newton's model on a panel.
///
/// At first all lanes share one factor, at their mean curvature, which for the squared loss is each
/// lane's own. A softmax has no other solver to fall back on, so its classes each get a factor of
/// their movable variables, once the iterations have cost as much as those will.
class PanelBlocks {
 public:
  /// The arguments must outlive it, and so must the rows' weights.
  PanelBlocks(const Context& context, const StiffGroups& stiff, Index outputs)
      : context_(context), stiff_(stiff), outputs_(outputs) {}

  /// Moves to the point's curvature in these lanes, as far as that pays.
  void update(PanelPoint& point, const PanelVariables& variables, const ByLane& lanes);
  /// Replaces z on the blocks' variables by about H^-1 r.
  void solve(const Panel& r, Panel& z);
  /// Records one solve by conjugate gradients.
  void note(Index epochs);

  /// A solve that takes more epochs than this has shown the blocks to be too small.
  [[nodiscard]] Index allowance() const { return allowance_; }
  /// Whether solve() is exact, but for rounding.
  [[nodiscard]] bool is_exact() const { return is_exact_; }
  [[nodiscard]] Index size() const;

 private:
  struct Block {
    std::unique_ptr<ExactBlock> factor;
    std::vector<Index> items;
    Buffer<double> scratch;
  };

  [[nodiscard]] double sampled_grams(const PanelPoint& point) const;
  void update_shared(PanelPoint& point, const ByLane& lanes);
  void scale_shared(Index width);
  [[nodiscard]] bool are_class_blocks_due(const PanelPoint& point) const;
  void make_class_blocks(PanelPoint& point);

  const Context& context_;
  const StiffGroups& stiff_;
  Index outputs_;
  const PanelVariables* variables_ = nullptr;
  const Team* team_ = nullptr;
  Block shared_;
  Reservation held_;
  Buffer<double> mean_curvature_;
  Panel gathered_;
  ByLane inverse_scales_;
  double shared_l2_ = 0;
  std::vector<Block> class_blocks_;
  // Costs are in passes for a single output.
  double passes_per_epoch_ = 1;
  FactorPolicy shared_policy_;
  FactorPolicy class_policy_;
  double effort_ = 1;
  double class_budget_ = 0;
  Index allowance_ = kEpochsBeforeLargerBlock / 2;
  Index last_epochs_ = 0;
  bool is_outgrown_ = false;
  bool is_exact_ = false;
};

}  // namespace aarbcd
