#pragma once

#include <vector>

#include "support/memory.hpp"

namespace aarbcd {

struct Spectrum {
  std::vector<double> values;   ///< ascending
  std::vector<double> vectors;  ///< one after another, if asked for
};

/// Of a small symmetric matrix, given by the columns of its upper triangle, one after another.
Spectrum spectrum_of(ConstSpan upper, Index size, bool with_vectors);

}  // namespace aarbcd
