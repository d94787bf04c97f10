#pragma once

#include <optional>
#include <vector>

#include "inference/estimate.hpp"

namespace aarbcd {

/// As Regression::effects describes them. With a dispersion s^2 they get errors: for the absorbed
/// terms' columns D and the regressors' own effects G, their covariance is
///
///   s^2 ((D'W D)^-1 + G (X'W X)^-1 G').
std::vector<Effects> effects_in(const Estimate& estimate, std::optional<double> dispersion,
                                LongWork& work);

}  // namespace aarbcd
