#pragma once

#include "aarbcd/regression.hpp"

namespace aarbcd {

/// Fills in the statistic, the two-sided p-value and the interval, from the rest.
void complete(Coefficient& coefficient, double coverage);

/// With its p-value.
WaldTest f_test(double statistic, double df1, double df2);

}  // namespace aarbcd
