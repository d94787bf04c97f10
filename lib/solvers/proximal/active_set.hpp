#pragma once

#include "solvers/proximal/active_block.hpp"

namespace aarbcd {

/// How far a solver takes the model. Its measure is the movement  sum_i L_i d_i^2  of an epoch of
/// plain proximal steps, which is twice what they gain.
struct ProximalTolerance {
  double reduction;  ///< of the first epoch's movement
  double noise;      ///< a movement that is rounding
  Index most_epochs;
};

/// Minimises the model with every active member in the exact block. The others take proximal steps,
/// and join the block if they leave their kinks. It reads only the cache, which must hold every
/// member. Returns the rounds that it took.
Index solve_by_active_set(WorkingSet& set, const GramCache& gram, ActiveBlock& block,
                          const ProximalTolerance& tolerance);

}  // namespace aarbcd
