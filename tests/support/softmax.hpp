// A dense softmax in extended precision, which shares no code with the library.
#pragma once

#include <cstdint>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {

/// Labels from 0 to classes - 1 that follow the columns, with noise.
std::vector<double> noisy_classes(const Matrix& x, Index classes, std::uint64_t seed);

struct SoftmaxStanding {
  double objective;
  /// How far Newton's method, or under kinks coordinate descent after it, can lower that. It never
  /// exceeds the true error.
  double error;
};

SoftmaxStanding softmax_standing(const DenseProblem& problem, const Options& options,
                                 const Model& model);

}  // namespace aarbcd::test
