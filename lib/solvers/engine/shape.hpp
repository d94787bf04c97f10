#pragma once

#include "model/problem.hpp"
#include "route/route.hpp"

namespace aarbcd {

/// Measures what choose_route needs to know of some outputs of a problem. `curvature` is that of
/// the rows at the start, where it is known.
Shape shape_of(const Problem& problem, const Options& options, Index outputs,
               ConstSpan curvature = {});

}  // namespace aarbcd
