#pragma once

#include "solvers/proximal/active_block.hpp"

namespace aarbcd {

/// The inner tolerance of a proximal Newton step. It is on the movement  sum_i L_i d_i^2  of one
/// epoch of coordinate descent, which is twice the decrease that the epoch guarantees.
struct ProximalTolerance {
  double reduction;  ///< of the first epoch's movement
  double noise;      ///< a movement that is rounding
  Index most_epochs;
};

/// A primal active-set method for the model (Osborne, Presnell and Turlach 2000). A round minimises
/// exactly over the active variables. The others then take a step of coordinate descent, and become
/// active if that moves them off their breakpoints. It reads only the Gram cache, which must hold
/// the whole working set. Returns the number of rounds.
Index solve_by_active_set(WorkingSet& set, const GramCache& gram, ActiveBlock& block,
                          const ProximalTolerance& tolerance);

}  // namespace aarbcd
