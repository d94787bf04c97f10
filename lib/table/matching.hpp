// Finds one encoding's columns in another, by name and by value.
#pragma once

#include <string>
#include <vector>

#include "aarbcd/model.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// For each of a factor's levels, its place among the known ones, or -1. A level that is not there
/// as it is spelt may match the only one that differs by leading zeros, which spreadsheets drop; or
/// the only one with its value, where either column's levels go by value.
std::vector<Id> match_levels(const Factor& factor, const Factor& known);
/// The same for one level that a user has named.
Id find_level(const std::string& level, const Factor& known);
/// The same for the columns of two terms with the same factors.
std::vector<Id> match_columns(const Term& term, const Term& known);

/// The model's coefficients for another encoding's columns; those that it lacks get 0.
Model carry_over(const Model& model, const Encoding& encoding);

}  // namespace aarbcd
