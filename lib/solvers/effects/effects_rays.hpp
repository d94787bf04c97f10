#pragma once

#include <vector>

#include "solvers/effects/effects_least_squares.hpp"

namespace aarbcd {

/// Looks for a ray in the unpenalised terms along which some rows' loss falls for ever and no other
/// row moves, by the iterative rectifier (Correia, Guimaraes and Zylkin 2019):
///
///   u = the projection of u on the moves that leave the other rows where they are;   u = max(u, 0)
///
/// `directions` has, for each row that may move, the sign of the direction in which its loss falls,
/// and 0 for the others. `moves` is the first u, with a largest entry of 1. Returns the rows that a
/// ray moves, or none.
std::vector<Index> find_separated_rows(const GroupedRows& rows, const Options& options,
                                       Monitor& monitor, ConstSpan weights, const Penalty& given,
                                       ConstSpan directions, Buffer<double> moves);

}  // namespace aarbcd
