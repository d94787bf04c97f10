#pragma once

#include <vector>

#include "inference/level_system.hpp"

namespace aarbcd {

/// The diagonal of the absorbed terms' hat matrix, by row. The system must have been inverted.
Buffer<double> leverages_of(const LevelSystem& system);

/// The diagonal of (D'W D)^-1 for the absorbed terms' columns D, by the model's column. A column
/// that the system leaves out has 0.
std::vector<double> effect_variances(const LevelSystem& system);

/// The weighted least-squares effects of these values of the rows, likewise.
std::vector<double> fit_effects(const LevelSystem& system, ConstSpan values);

}  // namespace aarbcd
