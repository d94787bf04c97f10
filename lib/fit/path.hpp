#pragma once

#include <functional>
#include <span>
#include <vector>

#include "solvers/engine/engine.hpp"

namespace aarbcd {

/// Receives a position in the list of strengths, and its report; the engine's point is its
/// solution.
using PathVisitor = std::function<void(Index, const Report&)>;

/// The order in which a path takes its strengths, and what it prepares the engine for.
struct PathOrder {
  explicit PathOrder(std::span<const Strength> strengths);
  [[nodiscard]] Strength prepared(Strength strength) const {
    return {strength.l2 > 0 ? least_l2 : 0, strength.l1, strength.group_l1};
  }

  std::vector<Index> positions;  ///< from the largest penalty down
  double least_l2 = kInfinity;   ///< of those above 0
};

/// What an endless l1 would do, or an endless group_l1 if there is one: bounds pin the penalised
/// coefficients at 0, or as near as they may be. A large l1 itself would swamp the objective where
/// they cannot be 0.
struct PinnedPenalty {
  PinnedPenalty(const Penalty& given, const MemoryBudget& budget);

  Reservation held;
  Buffer<double> lower;
  Buffer<double> upper;
  Penalty penalty;
};

/// Puts the engine's point where that penalty would, with the unpenalised columns fitted. The
/// engine must be prepared for the problem.
void start_at_null_model(Engine& engine, const Problem& problem, Monitor& monitor);

struct PathStart {
  ConstSpan coefficients = {};  ///< empty for the default
  double intercept = 0;
};

/// Solves for each strength, from the largest down. Each solve starts from the solutions before it.
/// `all_weights` are those of every row that any path of this run will weigh.
void follow_path(Engine& engine, const Observations& data, ConstSpan all_weights,
                 std::span<const Strength> strengths, Monitor& monitor, const PathVisitor& visit,
                 PathStart start = {});

}  // namespace aarbcd
