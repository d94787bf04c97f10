// A softmax class without weight has no minimiser: its intercept would fall for ever. So it is left
// out of the fit, and then given an intercept at which it adds less than rounding to the objective.
#pragma once

#include <span>
#include <vector>

#include "solvers/lanes/panel_problem.hpp"

namespace aarbcd {

/// The classes that have a minimiser.
std::vector<Index> classes_to_fit(const PanelProblem& problem, Index classes);

/// Places the other classes, and makes the intercepts sum to 0.
void complete_intercepts(const PanelProblem& problem, std::span<const Index> fitted,
                         Solutions& solutions);

}  // namespace aarbcd
