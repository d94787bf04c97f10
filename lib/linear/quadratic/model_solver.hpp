#pragma once

#include "linear/quadratic/inner_solve.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// Minimises the QuadraticModel that it was made for, at the model's current state.
class ModelSolver {
 public:
  virtual ~ModelSolver() = default;

  /// Starts from d = 0, writes d by position, and returns the epochs spent iterating. One
  /// that runs out of patience counts as having spent its allowance.
  virtual Index solve(const InnerSolve& inner, Span solution) = 0;
  /// Amid that, brings `solution` up to date.
  virtual void write_iterate(Span /*solution*/) {}
};

}  // namespace aarbcd
