#pragma once

#include "support/memory.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// A bound on the mean square of the error from rounding a column to the digits that it has: to
/// float32, or to the decimals that a file was written with. It is 0 for a dummy or a small count.
double rounding_square(ConstSpan column, const Ranks& ranks, bool are_whole_numbers_exact = false);

/// Only a remainder with under this share of a column's mean square can be such an error.
inline constexpr double kLargestRoundingShare = 1e-3;

}  // namespace aarbcd
