// Assembles a Result from the solves of its outputs.
#pragma once

#include "fit/targets.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {

/// A result with no outputs yet.
Result empty_result(const Options& options, Strength strength, const Targets& targets);

/// Holds the memory of so many whole models beside the one output that the engine has allowed for.
/// If they do not fit, the error gives their size.
Reservation reserve_models(const Design& design, Index outputs, Index models = 1);

/// Adds one output's report to the totals.
void add_report(Report& total, const Report& report);
/// Adds the point as the model's next output, and its report to the totals.
void add_output(Result& result, const Report& report, const Point& point);
/// The same for a model that has only the columns that some output uses.
void add_sparse_output(Result& result, const Report& report, const Point& point);
/// A whole model with only those columns.
Model without_zero_columns(const Model& model);

}  // namespace aarbcd
