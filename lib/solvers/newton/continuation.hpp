#pragma once

#include "solvers/newton/workspace.hpp"

namespace aarbcd {

/// Continuation in l1 (Hale, Yin and Zhang 2008): brings a settled point near its solution through
/// a few larger values of l1, each solved loosely.
///
/// Where more columns violate their optimality condition than there are rows, a small l1 lets far
/// too many enter, and then removes them at a rate that is as small. Other problems are left alone.
void approach_small_l1(const Workspace& work);

}  // namespace aarbcd
