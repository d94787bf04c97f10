#pragma once

#include "certify/active_subproblem.hpp"

namespace aarbcd {

/// Turns a Newton step of the subproblem, at the start of `step`, into a step in all variables. It
/// ends where the quadratic model and the true penalty are least along that line, and no further
/// than it went.
void extend_subproblem_step(const Point& point, const ActiveSubproblem& subproblem, Span step);

}  // namespace aarbcd
