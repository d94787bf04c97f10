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

/// Finds the optimum by Newton's method on the raw columns, from the model. Raw data can stop
/// that short, so by default it also starts from 0.
Standing standing_of(const DenseProblem& problem, const Options& options, const Model& model,
                     bool also_from_zero = true);

}  // namespace aarbcd::test
