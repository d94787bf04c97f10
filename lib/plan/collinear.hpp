// Columns with one pattern that are nearly multiples of each other: a time stamp beside the
// intercept, the powers of a year, a unit's trend beside its level.
#pragma once

#include <vector>

#include "problem/penalty.hpp"
#include "sparse/design.hpp"

namespace aarbcd {

using ColumnGroups = std::vector<std::vector<Id>>;

struct Collinearity {
  /// Takes out of each such column what the unpenalised ones explain.
  Basis basis;
  /// The groups whose penalised columns remain nearly collinear. They belong in the exact block.
  ColumnGroups stiff;
};

/// For a design without a basis. Rows of weight 0 are not looked at.
Collinearity find_collinearity(const Design& design, const Penalty& penalty, ConstSpan weights);

}  // namespace aarbcd
