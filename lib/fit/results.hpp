// Assembles a Result from the solves of its outputs.
#pragma once

#include "solve/engine.hpp"

namespace aarbcd {

/// A result with no outputs yet.
Result empty_result(const Options& options, Strength strength, const std::vector<double>& classes,
                    bool has_offsets);

/// Adds the point as the model's next output, and its report to the totals.
void add_output(Result& result, const Report& report, const Point& point);
/// The same for a model that has only the columns that some output uses.
void add_sparse_output(Result& result, const Report& report, const Point& point);

}  // namespace aarbcd
