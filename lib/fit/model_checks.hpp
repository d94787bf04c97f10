#pragma once

#include "aarbcd/model.hpp"
#include "model/family.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// Throws unless the model's parts agree with each other, and it has this many columns.
void check_model(const Model& model, Index columns);

/// It has no features, no coefficients and no encoding.
Model without_columns(const Model& model);

inline ConstSpan coefficients_of(const Model& model, Index output) {
  return ConstSpan(model.coefficients).subspan(output * model.columns(), model.columns());
}

inline bool is_used(const Model& model, Index column) {
  for (Index k = 0; k < model.outputs(); ++k) {
    if (coefficients_of(model, k)[column] != 0) return true;
  }
  return false;
}

inline bool has_probabilities(const Model& model) {
  return family_of(model.loss).has_probabilities();
}

}  // namespace aarbcd
