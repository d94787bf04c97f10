// Fixed effects, by Newton's method on the rows' levels.
#pragma once

#include <optional>
#include <vector>

#include "linear/absorb/effects_problem.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

struct EffectsFit {
  Report report;
  double intercept = 0;
  std::vector<std::vector<double>> effects = {};  ///< by factor and level
  std::vector<double> slopes = {};
  /// The numbers that the unpenalised factors explain fully. Their slopes are 0.
  std::vector<Index> explained = {};
  /// Whether it has converged so closely that no row can be separated.
  bool shows_minimiser = false;
};

/// Whether fit_effects serves these options, with so many numeric columns.
bool suits_effects(const Options& options, Index numbers);

/// `options` give the loss, the tolerance, the seed and whether there is an intercept. It returns
/// nothing where the general solver must take over: with nearly collinear numbers, where rounding
/// stops it short, and where some margins keep moving, as they do if there is no minimiser.
std::optional<EffectsFit> fit_effects(const EffectsProblem& problem, const Options& options,
                                      const Team& team, const MemoryBudget& budget,
                                      Monitor& monitor);

/// The numbers that the factors, which are all absorbed, explain fully.
std::vector<Index> explained_numbers(const EffectsProblem& problem, const Team& team,
                                     const MemoryBudget& budget, const Monitor& monitor);

}  // namespace aarbcd
