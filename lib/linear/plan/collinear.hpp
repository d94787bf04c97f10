// Columns with one pattern that are nearly multiples of each other: a time stamp beside the
// intercept, the powers of a year, a unit's trend beside its level.
#pragma once

#include <functional>
#include <vector>

#include "model/problem.hpp"

namespace aarbcd {

using ColumnGroups = std::vector<std::vector<Id>>;

/// Returns the groups of nearly collinear columns. The search takes passes over the data, so it
/// runs only when a solver asks.
using StiffGroups = std::function<ColumnGroups()>;

struct Collinearity {
  /// Takes out of each such column what the unpenalised ones explain.
  Basis basis;
  /// The groups whose penalised columns remain nearly collinear. They belong in the exact block.
  ColumnGroups stiff;
};

/// Whether some column may need a change of basis. Unless features are free, it reads a few rows.
bool may_need_basis(const Problem& problem, ConstSpan weights);

/// For a design without a basis. Rows of weight 0 are not looked at.
Collinearity find_collinearity(const Design& design, const Penalty& penalty, ConstSpan weights);

}  // namespace aarbcd
