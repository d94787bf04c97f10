// Which of a frame's columns get a coefficient, and what they are called. Contrasts follow R, and
// names follow pyfixest.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "table/frame.hpp"

namespace aarbcd {

struct Regressor {
  /// In the order in which they are factored.
  enum class Part { exogenous, instrument, endogenous };

  std::string name;
  Part part;
  Index term;    ///< in the frame; -1 for the intercept
  Index column;  ///< in the model; the intercept's follows the last
  bool is_reference = false;
  /// For a column of i(x) or of i(x, z) with numbers in z: its level.
  std::optional<std::string> event_level = {};
};

/// All columns of the terms that are not absorbed, sorted by their part. The intercept is first,
/// unless the formula has none or absorbs it. `references` are as in RegressionOptions.
std::vector<Regressor> regressors_of(const Frame& frame, const ParsedFormula& formula,
                                     const std::map<std::string, std::string>& references);

/// Levels of doubles keep a decimal point, as Python prints them.
std::string level_name(const Factor& factor, Id level);

/// An absorbed term's name as a formula writes it.
std::string absorbed_name(const Term& term);

}  // namespace aarbcd
