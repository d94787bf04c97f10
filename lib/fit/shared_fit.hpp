#pragma once

#include "aarbcd/fit.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// Throws an OptionError that names what rows on several ranks cannot be fitted with.
void validate_for_ranks(const Options& options);

/// A fit to the rows of all ranks. Each gives its own, which may be none, and gets the same result
/// or the same Error. `start` may be null.
Result fit_among(const Ranks& ranks, const MatrixView& matrix, const Labels& labels,
                 const Options& options, ConstSpan weights, ConstSpan offsets, const Model* start);

}  // namespace aarbcd
