#include <algorithm>
#include <cmath>

#include "fit/model_checks.hpp"
#include "fit/scores.hpp"
#include "fit/targets.hpp"
#include "sparse/design.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

template <class Values>
bool ascends(const Values& values) {
  return std::adjacent_find(values.begin(), values.end(), std::greater_equal()) == values.end();
}

bool is_finite(ConstSpan values) {
  return std::all_of(values.begin(), values.end(),
                     [](double value) { return std::isfinite(value); });
}

}  // namespace

void check_model(const Model& model, Index columns) {
  const auto require = [](bool holds, std::string_view fault) {
    if (!holds) throw Error(concat("the model is inconsistent: ", fault));
  };
  const Index classes = std::ssize(model.classes);
  require(is_classification(model.loss) ? classes >= 2 : classes == 0,
          "its classes do not suit its loss");
  require(model.outputs() == (classes > 2 ? classes : 1), "it needs one intercept per output");
  require(std::ssize(model.coefficients) == model.outputs() * model.columns(),
          "its outputs differ in length");
  require(model.features.empty() || std::ssize(model.features) == model.columns(),
          "it needs one feature index per column");
  require(ascends(model.classes) && ascends(model.features) && model.feature(0) >= 0,
          "its classes and feature indices must ascend");
  require(is_finite(model.coefficients) && is_finite(model.intercepts) && is_finite(model.classes),
          "it holds a value that is not finite");
  if (model.columns() != columns) {
    throw Error(concat("the model has ", model.columns(), " columns and the matrix ", columns));
  }
}

Model align(const Model& model, std::span<const Index> features, Index* unseen) {
  check_model(model, model.columns());
  if (!ascends(features)) throw Error("the feature indices must ascend");
  Model aligned = model;
  aligned.features.assign(features.begin(), features.end());
  aligned.coefficients.assign(model.outputs() * features.size(), 0.0);
  Index missing = 0;
  Index known = 0;
  for (Index j = 0; j < std::ssize(features); ++j) {
    while (known < model.columns() && model.feature(known) < features[j]) ++known;
    if (known == model.columns() || model.feature(known) != features[j]) {
      ++missing;
      continue;
    }
    for (Index k = 0; k < model.outputs(); ++k) {
      aligned.coefficients[k * features.size() + j] = coefficients_of(model, k)[known];
    }
  }
  if (unseen != nullptr) *unseen = missing;
  return aligned;
}

std::vector<double> decision_values(const Model& model, const MatrixView& matrix,
                                    std::span<const double> offsets) {
  check_model(model, columns_of(matrix));
  if (model.needs_offsets == offsets.empty() && rows_of(matrix) > 0) {
    throw OptionError(model.needs_offsets
                          ? "the model was fitted with offsets, so it needs one for each row"
                          : "the model was fitted without offsets, so it takes none");
  }
  check_offsets(offsets, rows_of(matrix));
  const Design design(matrix, false, Team(1));  // one thread: the same bits on every call
  std::vector<double> values(design.rows() * model.outputs());
  std::vector<double> margins(design.rows());
  for (Index k = 0; k < model.outputs(); ++k) {
    design.multiply(coefficients_of(model, k), margins);
    for (Index row = 0; row < design.rows(); ++row) {
      values[row * model.outputs() + k] =
          margins[row] + model.intercepts[k] + (offsets.empty() ? 0 : offsets[row]);
    }
  }
  return values;
}

std::vector<double> predict(const Model& model, const MatrixView& matrix,
                            std::span<const double> offsets) {
  return predictions_from(model, decision_values(model, matrix, offsets));
}

std::vector<double> probabilities(const Model& model, const MatrixView& matrix,
                                  std::span<const double> offsets) {
  if (model.loss != Loss::logistic) {
    throw OptionError(
        concat("the model's loss is ", name(model.loss), "; probabilities need logistic"));
  }
  std::vector<double> values =
      log_probabilities_from(model, decision_values(model, matrix, offsets));
  for (double& value : values) value = std::exp(value);
  return values;
}

std::vector<Score> score(const Model& model, const MatrixView& matrix,
                         std::span<const double> labels, std::span<const double> weights,
                         std::span<const double> offsets) {
  check_labels(labels, rows_of(matrix));
  check_weights(weights, rows_of(matrix));
  return scores_from(model, decision_values(model, matrix, offsets), labels, weights);
}

std::vector<double> decision_values(const Model& model, const CscView& matrix) {
  return decision_values(model, matrix, {});
}

std::vector<double> predict(const Model& model, const CscView& matrix) {
  return predict(model, matrix, {});
}

std::vector<double> probabilities(const Model& model, const CscView& matrix) {
  return probabilities(model, matrix, {});
}

std::vector<Score> score(const Model& model, const CscView& matrix, std::span<const double> labels,
                         std::span<const double> weights) {
  return score(model, matrix, labels, weights, {});
}

}  // namespace aarbcd
