// A dense reference in quadruple precision, which shares no code with the library.
#pragma once

#include "support/dense.hpp"

namespace aarbcd::test {

/// A model's true standing against the optimum.
struct Standing {
  double error;  ///< its objective less the optimum
  double
      scale;  ///< the optimum, less what rows in the Huber loss's linear part have beyond its knee
  double rounding;  ///< what rounding the minimiser to doubles may cost
};

/// Finds the optimum by Newton's method on the raw columns, from 0 and from the model.
Standing standing_of(const DenseProblem& problem, const Options& options, const Model& model);

}  // namespace aarbcd::test
