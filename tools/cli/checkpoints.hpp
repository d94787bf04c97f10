#pragma once

#include <functional>

#include "aarbcd/fit.hpp"
#include "support/ranks.hpp"

namespace aarbcd::cli {

/// A fit with these options, from a model or from null.
using Leg = std::function<Result(const Options&, const Model*)>;

/// Fits in legs of about so many seconds, and saves the model after each but the last. The options'
/// limits hold for them all together, and their progress callback, which they must have, sees one
/// run.
Result fit_in_legs(const Leg& leg, Options options, const Model* start, double seconds,
                   const Ranks& ranks, const std::function<void(Model&)>& save);

}  // namespace aarbcd::cli
