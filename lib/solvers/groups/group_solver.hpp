#pragma once

#include <cstdint>
#include <functional>

#include "aarbcd/options.hpp"
#include "solvers/groups/group_set.hpp"

namespace aarbcd {

/// Minimises Newton's model under the group lasso by proximal AAR-BCD, or without its momentum by
/// AR-BCD. It serves one output and a panel of them alike.
///
/// Each run between restarts ends with an epoch of plain steps, which makes the zeros exact. The
/// exact block is a RadialStep, taken between the runs unless Options::exact_block is given, and
/// empty.
class GroupSolver {
 public:
  /// How far to go.
  struct Aim {
    double allowed;   ///< the duality gap that is asked for
    double gap_fall;  ///< the factor by which it has yet to fall
    double drift;     ///< the share by which the rows' curvature changed in the last step
    double noise;     ///< a movement that is rounding
    /// Counts an epoch of so many iterations, and returns whether to go on.
    std::function<bool(Index iterations)> end_epoch;
  };

  /// `options` must outlive it.
  GroupSolver(const Design& design, Index width, const Options& options)
      : options_(options),
        set_(design, width, options.block_norm == BlockNorm::euclidean),
        seed_(options.seed) {}

  /// It spends at least one epoch, and leaves the step in the set.
  const GroupSet& solve(const GroupModel& model, ColumnStore& store, const Aim& aim);

  [[nodiscard]] Method method() const {
    return options_.method == Method::ar_bcd ? Method::ar_bcd : Method::aar_bcd;
  }

 private:
  const Options& options_;
  GroupSet set_;
  std::uint64_t seed_;
  double settled_ = 1e-2;  // the movement, over the allowed gap, at which a certificate should pass
  double group_l1_ = 0;    // of the last solve

  friend class GroupRun;
};

}  // namespace aarbcd
