#pragma once

#include "support/memory.hpp"

namespace aarbcd {

/// Whether a remainder with this mean square is no more than what rounding the column to the digits
/// that it has would leave: to float32, or to the decimals that a file was written with.
bool is_within_digits(ConstSpan column, double mean_square);

}  // namespace aarbcd
