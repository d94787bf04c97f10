// Assembles a Result from the solves of its outputs.
#pragma once

#include "fit/targets.hpp"
#include "model/penalty.hpp"
#include "solvers/engine/engine.hpp"
#include "support/budget.hpp"

namespace aarbcd {

/// A result with no outputs yet.
Result empty_result(const Options& options, Strength strength, const Targets& targets);

/// Holds the memory of some whole models beside the one output that the engine has allowed for.
/// If they do not fit, the error gives their size.
Reservation reserve_models(const MemoryBudget& budget, Index columns, Index outputs,
                           Index models = 1);

/// Adds one output's report to the totals.
void add_report(Report& total, const Report& report);
/// Gives the model's next outputs the solution's parameters, which may have been estimated.
void add_parameters(Model& model, const Model& solution);
/// Adds a solution's outputs to a model's.
void add_outputs(Model& model, const Model& solution);

/// The same for a model that has only the columns that some output uses.
void add_sparse_outputs(Model& model, const Model& solution);

/// Overwrites one of the model's outputs. `w` may have the intercept after the coefficients.
void set_output(Model& model, Index output, ConstSpan w, double parameter);

}  // namespace aarbcd
