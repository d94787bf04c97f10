#pragma once

#include "solvers/newton/outer_loop.hpp"

namespace aarbcd {

/// Brings a settled point near its solution through a few larger values of l1, each solved loosely.
///
/// Where more columns want to enter than there are rows, a small l1 lets in far too many, and then
/// takes them out again at a pace that is as small. Other problems it leaves alone.
void approach_small_l1(Point& point, Plans& plans, const StiffGroups& stiff, const Context& context,
                       Monitor& monitor, Span scratch);

}  // namespace aarbcd
