// Finds one encoding's columns in another, by name and by value.
#pragma once

#include <string>
#include <vector>

#include "aarbcd/model.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// For each of the levels, its place among the known ones, or -1. A number that is not there may
/// match one that differs only by leading zeros, which spreadsheets drop.
std::vector<Id> match_levels(const std::vector<std::string>& levels,
                             const std::vector<std::string>& known);
/// The same for the columns of two terms with the same factors.
std::vector<Id> match_columns(const Term& term, const Term& known);

/// The model's coefficients for another encoding's columns; those that it lacks get 0.
Model carry_over(const Model& model, const Encoding& encoding);

}  // namespace aarbcd
