#pragma once

namespace aarbcd {

/// The error estimate covers every direction whose eigenvalue, with the columns scaled to length 1,
/// is at least this. Coefficients along a flatter one would cancel to five digits or fewer.
inline constexpr double kLeastCoveredEigenvalue = 1e-22;

}  // namespace aarbcd
