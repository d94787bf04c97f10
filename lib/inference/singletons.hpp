#pragma once

#include "table/frame.hpp"

namespace aarbcd {

/// Drops each row that is alone in a level of an absorbed term, until there is none, and returns
/// their number. Such a row is fitted exactly and tells nothing, but would count as an observation
/// and perhaps as a cluster (Correia 2015).
Index drop_singletons(Frame& frame, bool has_frequency_weights);

}  // namespace aarbcd
