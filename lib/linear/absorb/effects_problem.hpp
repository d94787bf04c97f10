#pragma once

#include <span>
#include <vector>

#include "model/row_loss.hpp"

namespace aarbcd {

/// A problem whose columns are a few numeric ones and the levels of some factors, given by each
/// row's level and never as a matrix. An absorbed factor has no penalty; everything else has l2.
struct EffectsProblem {
  struct Factor {
    std::span<const Id> codes;
    Index levels;  ///< each of which some row has
    bool is_absorbed;
  };

  Index rows = 0;
  std::vector<Factor> factors = {};  ///< at least one is absorbed
  std::vector<ConstSpan> numbers = {};
  Observations data = {};
  double l2 = 0;
};

}  // namespace aarbcd
