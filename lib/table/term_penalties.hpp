// A table's penalty factors, bounds and group weights. In the options of a TableFit there is one of
// each for every term, where a matrix has one for every column.
#pragma once

#include "linear/absorb/effects_problem.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// Gives the options the formula's values, and their own common bounds for all other terms.
void set_term_penalties(const Formula& formula, const Encoding& encoding, Options& options);

/// `term` must be one of the encoding's own.
TermPenalty penalty_of(const Term& term, const Encoding& encoding, const Options& by_term);

/// The options for the matrix of the terms that pass the filter.
Options by_column(const Frame& frame, const TermFilter& holds, const Options& by_term);

}  // namespace aarbcd
