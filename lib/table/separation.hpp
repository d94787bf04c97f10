// Separated rows are those whose loss the unpenalised terms could lower for ever, at no cost to any
// other row. With them there is no minimiser. Without them the other coefficients are the limits
// that they would tend to (Correia, Guimaraes and Zylkin 2019).

#pragma once

#include <span>
#include <vector>

#include "fit/targets.hpp"
#include "linear/absorb/effects_problem.hpp"
#include "support/monitor.hpp"
#include "table/lost_estimates.hpp"

namespace aarbcd {

/// The frame's terms that pass the filter. A term with levels is a factor if it is absorbed, or if
/// levels are not taken as covariates. The options are as in term_penalties.hpp.
EffectsProblem effects_of(const Frame& frame, const TermFilter& holds, bool levels_as_covariates,
                          const Options& by_term = {});

/// Drops these rows as separated, and the levels that they leave empty.
void drop_rows(Frame& frame, const std::vector<Index>& separated, LostEstimates::Cause cause,
               const TermFilter& is_free, LostEstimates& lost);

/// The rows that one or two of the factors that pass the filter separate.
std::vector<Index> rows_separated_by_levels(const Frame& frame, const TermFilter& holds,
                                            std::span<const signed char> escapes);

/// The rows along a ray in the terms that pass the filter, if an engine on their matrix proves one.
std::vector<Index> rows_on_a_ray(const Frame& frame, const TermFilter& holds,
                                 std::span<const signed char> escapes, const Options& options,
                                 const Monitor& outer);

}  // namespace aarbcd
