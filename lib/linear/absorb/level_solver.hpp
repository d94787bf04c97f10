#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "linear/absorb/laplacian.hpp"
#include "linear/absorb/schur_factor.hpp"
#include "linear/pcg.hpp"
#include "route/factor_policy.hpp"

namespace aarbcd {

/// Solves  S x = r  for the items, by conjugate gradients on a few lanes at a time. The
/// preconditioner starts as the diagonal. Where a FactorPolicy finds that it pays, a factor's
/// levels get a LaplacianFactor, or all items together a SchurFactor.
class LevelSolver {
 public:
  /// A lane is done once its squared, scaled residual is at most `least`, or is `share` of what the
  /// iterations have left of its column's squared norm, which starts at `left`.
  struct Target {
    double left;
    double share;
    double least;
  };

  /// The first two must outlive it. end_epoch() follows each pass, and says whether to go on.
  LevelSolver(const GroupedRows& rows, Projection& projection, std::uint64_t seed,
              std::function<bool()> end_epoch);

  /// After the projection's weights have changed.
  void note_new_weights();

  /// Adds x to the effects, in the lanes that have a target. Returns false if it had to stop.
  bool solve(const Panel& residual, std::span<const std::optional<Target>> targets, Panel& effects);

  /// Amid that, adds what it has found so far.
  void add_iterate(Panel& effects) const;

  [[nodiscard]] bool has_iterated() const { return has_iterated_; }

 private:
  template <class Factor>
  struct Preconditioner {
    std::optional<Factor> factor;
    FactorPolicy policy;      // in epochs on one register of lanes
    bool is_current = false;  // made for the present weights

    void pay_rent(double epochs) { policy.pay_rent(is_current ? 0 : epochs); }
    /// Only one long solve gains from a first factor, and not many short ones.
    void begin_solve() {
      if (!factor) policy.buy(policy.price());
    }
  };

  bool iterate(std::span<const Target> targets, double later_packs);
  ByLane advance(const ByLane& lengths);
  bool factorise(Index other, double most_epochs);
  bool make_missing_factors(double epochs_to_come);

  const GroupedRows& rows_;
  Projection& projection_;
  std::uint64_t seed_;
  std::function<bool()> end_epoch_;
  PanelVectors cg_;
  std::span<const Index> iterated_;                          // the lanes that those have
  ByLane scaled_;                                            // r' diag^-1 r
  std::vector<Preconditioner<LaplacianFactor>> laplacians_;  // by other factor
  Preconditioner<SchurFactor> schur_;

  bool has_iterated_ = false;
};

}  // namespace aarbcd
