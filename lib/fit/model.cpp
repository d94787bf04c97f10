#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit/options.hpp"
#include "fit/scores.hpp"
#include "fit/targets.hpp"
#include "matrix/design.hpp"
#include "model/family.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

template <class Values>
bool ascends(const Values& values) {
  return std::adjacent_find(values.begin(), values.end(), std::greater_equal()) == values.end();
}

// 0 x is 0 unless x is not finite.
bool is_finite(ConstSpan values) {
  return sum_terms(std::ssize(values), [&](Index k) { return values[k] * 0; }) == 0;
}

bool is_consistent(const Term& term) {
  const Index width = std::ssize(term.factors);
  const auto is_typed = [](const Factor& factor) { return factor.type <= ColumnType::duration; };
  if ((!term.ray.empty() && std::ssize(term.ray) != term.columns()) || !is_finite(term.ray) ||
      !std::ranges::all_of(term.factors, is_typed))
    return false;
  if (width < 2) return term.combinations.empty() && (width == 1 || !term.numbers.empty());
  const std::span all(term.combinations);
  for (Index k = 0; k < std::ssize(all); ++k) {
    if (all[k] < 0 || all[k] >= std::ssize(term.factors[k % width].levels)) return false;
  }
  for (Index c = 1; c < term.columns(); ++c) {
    if (!std::ranges::lexicographical_compare(all.subspan((c - 1) * width, width),
                                              all.subspan(c * width, width)))
      return false;
  }
  return std::ssize(all) % width == 0;
}

bool suits_its_encoding(const Model& model) {
  const Encoding& encoding = model.encoding;
  Index columns = 0;
  for (const Term& term : encoding.terms) columns += term.columns();
  const auto has_name = [&](double label) {
    return label == std::trunc(label) && label >= 0 &&
           label < static_cast<double>(encoding.class_names.size());
  };
  return columns == model.columns() && model.features.empty() && !model.multilabel &&
         std::ssize(encoding.targets) == targets_of(model) &&
         model.needs_offsets == (!encoding.offset.empty() || !encoding.exposure.empty()) &&
         (encoding.class_names.empty() ||
          (!model.classes.empty() && std::ranges::all_of(model.classes, has_name))) &&
         (encoding.decimal == 0 || encoding.decimal == '.' || encoding.decimal == ',') &&
         std::isfinite(encoding.ray) && std::ranges::all_of(encoding.terms, is_consistent);
}

void check_suits(const Model& model, const Labels& labels) {
  if (are_sets(labels) && !model.multilabel)
    throw Error("the labels are sets, and the model is not multilabel");
  const Index targets = targets_of(model);
  if (labels.targets != targets)
    throw Error(
        concat("the model has ", targets, " targets, and the labels have ", labels.targets));
}

}  // namespace

Model without_columns(const Model& model) {
  return {.loss = model.loss,
          .l2 = model.l2,
          .huber_delta = model.huber_delta,
          .classes = model.classes,
          .intercepts = model.intercepts,
          .needs_offsets = model.needs_offsets,
          .l1 = model.l1,
          .bounded = model.bounded,
          .multilabel = model.multilabel,
          .parameters = model.parameters,
          .group_l1 = model.group_l1};
}

void check_model(const Model& model, Index columns) {
  const auto require = [](bool holds, std::string_view fault) {
    if (!holds) throw Error(concat("the model is inconsistent: ", fault));
  };
  const Index classes = std::ssize(model.classes);
  const Index least_classes =
      model.multilabel ? 1 : (family_of(model.loss).couples_classes() ? 3 : 2);
  require(family_of(model.loss).has_classes() ? classes >= least_classes : classes == 0,
          "its classes do not suit its loss");
  require(!model.multilabel || (classes > 0 && !family_of(model.loss).couples_classes()),
          "its loss cannot be multilabel");
  require(classes == 0 ? model.outputs() > 0
                       : model.outputs() == (classes > 2 || model.multilabel ? classes : 1),
          "it needs one intercept per output");
  require(std::ssize(model.coefficients) == model.outputs() * model.columns(),
          "its outputs differ in length");
  require(model.features.empty() || std::ssize(model.features) == model.columns(),
          "it needs one feature index per column");
  require(ascends(model.classes) && ascends(model.features) && model.feature(0) >= 0,
          "its classes and feature indices must ascend");
  require(is_finite(model.coefficients) && is_finite(model.intercepts) && is_finite(model.classes),
          "it holds a value that is not finite");
  const auto is_valid = [&](double each) {
    return !std::isnan(each) && family_of(model.loss).parameter.is_valid(each);
  };
  require(std::ssize(model.parameters) == (keeps_parameters(model.loss) ? model.outputs() : 0) &&
              std::ranges::all_of(model.parameters, is_valid),
          "its parameters do not suit its loss");
  require(model.encoding.empty() ? model.encoding == Encoding() : suits_its_encoding(model),
          "its encoding does not suit it");
  if (model.columns() != columns) {
    throw Error(concat("the model has ", model.columns(), " columns and the matrix ", columns));
  }
}

Model align(const Model& model, std::span<const Index> features, Index* unseen) {
  check_model(model, model.columns());
  if (!ascends(features)) throw Error("the feature indices must ascend");
  std::vector<std::pair<Index, Index>> moves;  // from a column of the model to one of the matrix
  for (Index j = 0, known = 0; j < std::ssize(features); ++j) {
    while (known < model.columns() && model.feature(known) < features[j]) ++known;
    if (known < model.columns() && model.feature(known) == features[j])
      moves.emplace_back(known, j);
  }
  Model aligned = without_columns(model);
  aligned.features.assign(features.begin(), features.end());
  reserve_large(aligned.coefficients, model.outputs() * std::ssize(features));
  aligned.coefficients.resize(model.outputs() * features.size());
  for (Index k = 0; k < model.outputs(); ++k) {
    const ConstSpan local = coefficients_of(model, k);
    for (const auto& [from, to] : moves)
      aligned.coefficients[k * features.size() + to] = local[from];
  }
  const Index missing = std::ssize(features) - std::ssize(moves);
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
  if (!has_probabilities(model)) {
    throw OptionError(concat("the model's loss is ", name(model.loss),
                             "; probabilities need logistic, probit or softmax"));
  }
  std::vector<double> values =
      log_probabilities_from(model, decision_values(model, matrix, offsets));
  for (double& value : values) value = std::exp(value);
  return values;
}

std::vector<Score> score(const Model& model, const MatrixView& matrix, const Labels& labels,
                         std::span<const double> weights, std::span<const double> offsets) {
  check_labels(labels, rows_of(matrix));
  check_model(model, columns_of(matrix));
  check_suits(model, labels);
  check_weights(weights, rows_of(matrix));
  return scores_from(model, decision_values(model, matrix, offsets), labels, weights);
}

// Classes are ranked by their decision values, which still differ where probabilities have rounded
// to 0 or 1.
std::vector<RankedClass> top_classes(const Model& model, const MatrixView& matrix, Index count,
                                     std::span<const double> offsets) {
  require(count >= 1, "the number of top classes", count, "at least 1");
  require(!model.classes.empty(), "the model's loss", name(model.loss),
          "one with classes to rank them");
  const std::vector<double> decisions = decision_values(model, matrix, offsets);
  const Index classes = std::ssize(model.classes);
  count = std::min(count, classes);
  std::vector<RankedClass> best;
  std::vector<Index> order(classes);
  for (Index row = 0; row < rows_of(matrix); ++row) {
    const ConstSpan local = ConstSpan(decisions).subspan(row * model.outputs(), model.outputs());
    const auto decision = [&](Index k) {
      return classes > std::ssize(local) ? (k == 0 ? -local[0] : local[0]) : local[k];
    };
    const auto rank = [&](Index k) {
      return std::pair(std::isnan(decision(k)) ? kInfinity : -decision(k), k);
    };
    std::iota(order.begin(), order.end(), 0);
    std::partial_sort(order.begin(), order.begin() + count, order.end(),
                      [&](Index a, Index b) { return rank(a) < rank(b); });
    const auto logs =
        has_probabilities(model) ? log_probabilities_from(model, local) : std::vector<double>();
    for (const Index k : std::span(order).first(count))
      best.push_back({model.classes[k], logs.empty() ? decision(k) : std::exp(logs[k])});
  }
  return best;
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
