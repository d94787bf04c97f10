#pragma once

#include "fit/targets.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {

/// Fits every output at the options' own penalty, together or apart. `start` may be null.
Result solve_outputs(Engine& engine, Targets& outputs, ConstSpan weights, const Model* start,
                     Monitor& monitor);

}  // namespace aarbcd
