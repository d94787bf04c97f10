#pragma once

#include <string>

#include "aarbcd/regression.hpp"

namespace aarbcd::cli {

/// One object, on one line. docs/regression.md lists its keys.
std::string json_of(const RegressionSummary& summary);

}  // namespace aarbcd::cli
