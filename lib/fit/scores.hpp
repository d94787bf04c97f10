// What follows from a model's decision values. Its coefficients are not read here.
#pragma once

#include <cmath>
#include <vector>

#include "aarbcd/model.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

std::vector<double> predictions_from(const Model& model, ConstSpan decisions);

/// Classes that were each fitted against the rest have their probabilities scaled to sum to 1,
/// unless the model is multilabel.
std::vector<double> log_probabilities_from(const Model& model, ConstSpan decisions);

/// The score that paths report and cross-validation goes by.
Score main_score(const Model& model, ConstSpan decisions, const Labels& labels, ConstSpan weights,
                 const Ranks& ranks = {});
/// That score of a least-squares fit, from the squared errors of all its targets.
inline Score rmse_of(double squared_error, double total_weight, Index targets) {
  return {"rmse", std::sqrt(squared_error / total_weight / static_cast<double>(targets))};
}

/// That one, and then the others.
std::vector<Score> scores_from(const Model& model, ConstSpan decisions, const Labels& labels,
                               ConstSpan weights);

}  // namespace aarbcd
