// From what a formula says to the terms of an encoding.
#pragma once

#include "table/formula.hpp"

namespace aarbcd {

/// The terms of a formula in the table's spelling, without their levels: one for each of its
/// products, and then the absorbed ones.
Encoding resolve(const Table& table, const Formula& formula, const ParsedFormula& parsed);

/// Throws if a reference is not among the levels that the encoding has been given since.
void check_references(const ParsedFormula& parsed, const Encoding& encoding);

}  // namespace aarbcd
