// What follows from a model's decision values. Only its loss and classes are read here.
#pragma once

#include <vector>

#include "aarbcd/model.hpp"
#include "support/memory.hpp"

namespace aarbcd {

std::vector<double> predictions_from(const Model& model, ConstSpan decisions);

/// Over more than two classes, each one's odds against the rest are scaled to sum to 1.
std::vector<double> log_probabilities_from(const Model& model, ConstSpan decisions);

/// The score that paths report and cross-validation goes by.
Score main_score(const Model& model, ConstSpan decisions, ConstSpan labels, ConstSpan weights);
/// That one, and then the others.
std::vector<Score> scores_from(const Model& model, ConstSpan decisions, ConstSpan labels,
                               ConstSpan weights);

}  // namespace aarbcd
