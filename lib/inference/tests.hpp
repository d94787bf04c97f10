#pragma once

#include <vector>

#include "inference/errors.hpp"

namespace aarbcd {

/// The Wald statistic  d' V^-1 d  over the number of restrictions, as an F test.
WaldTest wald_test(const Vector& differences, const Matrix& covariance, double df);

/// That the coefficients from `first` on are 0.
WaldTest test_from(Index first, const Equation& equation, const Covariance& covariance);

/// For each endogenous regressor, tests the instruments in its regression on them and on the
/// exogenous regressors.
std::vector<FirstStage> first_stages(const Estimate& estimate, Errors& errors);

}  // namespace aarbcd
