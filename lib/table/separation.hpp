// Rows whose loss unpenalised terms could lower for ever at no cost to any other row. With them
// there is no minimiser, and without them the other coefficients are the limits that they would
// tend to (Correia, Guimaraes and Zylkin 2019).
#pragma once

#include <functional>
#include <optional>

#include "linear/absorb/effects_problem.hpp"
#include "support/monitor.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// Whether the options leave a term without a penalty and without bounds.
bool is_free(const Term& term, const Options& options);

/// The frame's terms for which holds(term), if each is a number or a factor alone, and one is
/// absorbed.
std::optional<EffectsProblem> effects_of(const Frame& frame,
                                         const std::function<bool(const Term&)>& holds);

/// The plain case: a free level whose Poisson counts are all 0, or an absorbed level with just one
/// of two logistic classes.
void drop_constant_levels(Frame& frame, const Options& options);
/// Every other case, under the Poisson loss. It fits the free terms, and drops the rows along each
/// ray that the engine proves. Returns whether there were any.
bool drop_separated_rows(Frame& frame, const Options& options, Monitor& monitor);

}  // namespace aarbcd
