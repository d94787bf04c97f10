#pragma once

#include "solvers/lanes/panel_problem.hpp"

namespace aarbcd {

/// Makes alpha a feasible dual point of a softmax: each row is  weight (q - e_y)  for probabilities
/// q, and beside an intercept each class sums to 0. `lanes` has each row's class. Returns false if
/// alpha is too far from that.
bool balance_classes(const Problem& problem, ConstSpan lanes, Index classes, Panel& alpha,
                     const Team& team);

}  // namespace aarbcd
