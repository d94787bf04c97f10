// What each solver can do. A fit whose needs no one solver meets is refused, in the user's terms.

#pragma once

#include <string_view>

#include "aarbcd/options.hpp"

namespace aarbcd {

enum class SolverId {
  newton,
  block_newton,
  block_method,
  proximal_newton,
  group_newton,
  row_newton,
  dual_sweeps,
  augmented_lagrangian,
  row_aggregation,
  interior_point,
  panel_newton,
  softmax_newton,
  panel_sweeps,
  panel_groups,
  absorbed_newton,
  one_hot,  ///< no solver: it turns absorbed terms into columns for the others
};

/// The name that a result's route has for it.
std::string_view solver_name(SolverId solver);

/// A set of these properties of a problem, or of its options, which only some solvers serve.
using Needs = unsigned;
namespace need {
inline constexpr Needs kNonsmoothLoss = 1U << 0U;
inline constexpr Needs kLossWithoutDual = 1U << 1U;
inline constexpr Needs kDual = 1U << 2U;
inline constexpr Needs kPrimal = 1U << 3U;
inline constexpr Needs kAutomaticMethod = 1U << 4U;
inline constexpr Needs kAlternatingMethod = 1U << 5U;  ///< aar-bcd or ar-bcd
inline constexpr Needs kOtherMethod = 1U << 6U;
inline constexpr Needs kOnObjective = 1U << 7U;  ///< literal, or exact_steps
inline constexpr Needs kBlockOptions = 1U << 8U;
inline constexpr Needs kBlockNorm = 1U << 9U;
inline constexpr Needs kExactBlock = 1U << 10U;
inline constexpr Needs kSampling = 1U << 11U;
inline constexpr Needs kSoftmaxOffsets = 1U << 12U;
inline constexpr Needs kSoftmax = 1U << 13U;  ///< over more than two classes
inline constexpr Needs kL1 = 1U << 14U;
inline constexpr Needs kGroups = 1U << 15U;
inline constexpr Needs kGroupedOutputs = 1U << 16U;  ///< groups, over several outputs
inline constexpr Needs kBounds = 1U << 17U;
inline constexpr Needs kAbsorbed = 1U << 18U;
inline constexpr Needs kUnpenalised = 1U << 19U;
inline constexpr Needs kRanks = 1U << 20U;
}  // namespace need

/// Those that the options show by themselves, but for the penalty's weights.
Needs needs_of_method(const Options& options);

/// Those too.
Needs needs_of(const Options& options);

bool can_serve(SolverId solver, Needs needs);

/// Throws an OptionError that names the fewest needs which no solver serves together.
void require_served(Needs needs, const Options& options);

}  // namespace aarbcd
