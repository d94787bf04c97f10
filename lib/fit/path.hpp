#pragma once

#include <functional>
#include <span>

#include "solve/engine.hpp"

namespace aarbcd {

/// Receives a position in the list of strengths, and its report; the engine's point is its
/// solution.
using PathVisitor = std::function<void(Index, const Report&)>;

/// Solves for each strength, from the largest down. Each solve starts from the solutions before it.
/// `all_weights` are those of every row that any path of this run will weigh.
void follow_path(Engine& engine, const Observations& data, ConstSpan all_weights,
                 std::span<const Strength> strengths, Monitor& monitor, const PathVisitor& visit);

}  // namespace aarbcd
