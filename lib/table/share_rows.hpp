// Turns the rows that each rank has read into its share of one table.
#pragma once

#include "aarbcd/table.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// Gives a rank's table the lines, the parts and the warnings of all, whose rows follow each other.
/// Returns the place of its first.
Ranks::Place join_places(const Ranks& ranks, Table& table);

/// Makes such a table, which may have no rows, a share. Each row goes to the rank that owns its
/// level of the formula's largest absorbed term, and those levels ascend with the ranks.
void share_rows(const Ranks& ranks, Index first_row, const Formula& formula, Table& table);

}  // namespace aarbcd
