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

/// Whether Model::parameters has them. Huber's has a field of its own.
inline bool keeps_parameters(Loss loss) {
  const auto option = family_of(loss).parameter.option;
  return option != nullptr && option != &Options::huber_delta;
}

/// Where the estimate of an output's parameter begins. `start` may be null.
inline double first_parameter(const Model* start, Loss loss, Index output) {
  return start != nullptr && start->loss == loss && keeps_parameters(loss)
             ? start->parameters[output]
             : 1;
}

/// Whether its outputs are quantiles of one target.
inline bool has_quantiles(const Model& model) {
  return family_of(model.loss).parameter.option == &Options::quantile &&
         model.parameters.size() > 1 && model.parameters[0] != model.parameters[1];
}

/// How many labels a row has.
inline Index targets_of(const Model& model) {
  return model.classes.empty() && !has_quantiles(model) ? model.outputs() : 1;
}

inline bool has_probabilities(const Model& model) {
  return family_of(model.loss).has_probabilities();
}

}  // namespace aarbcd
