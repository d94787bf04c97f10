#include "fit/scores.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "problem/logistic.hpp"
#include "problem/poisson.hpp"

namespace aarbcd {
namespace {

const double kUndefined = std::nan("");

Index outputs_of(const Model& model) {
  return model.classes.size() > 2 ? std::ssize(model.classes) : 1;
}

double log_sigmoid(double t) {
  return -Logistic::at(1, t, 0).value;
}

/// Weighted means over the rows.
struct Rows {
  Index count;
  ConstSpan weights;

  [[nodiscard]] double weight(Index row) const { return weights.empty() ? 1 : weights[row]; }

  template <class Term>
  [[nodiscard]] double mean(const Term& term) const {
    double sum = 0;
    double total = 0;
    for (Index row = 0; row < count; ++row) {
      if (weight(row) > 0) sum += weight(row) * term(row);
      total += weight(row);
    }
    return sum / total;
  }
};

/// The chance that a row of the class outranks another row, with ties counted as half.
double area_under_curve(const Rows& rows, ConstSpan labels, double positive, ConstSpan ranking,
                        Index stride) {
  const auto rank = [&](Index row) { return ranking[row * stride]; };
  std::vector<Index> order(rows.count);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return rank(a) < rank(b); });
  double area = 0;
  double positives = 0;
  double negatives = 0;
  for (auto tie = order.begin(); tie != order.end();) {
    double tied_positives = 0;
    double tied_negatives = 0;
    const double level = rank(*tie);
    do {
      (labels[*tie] == positive ? tied_positives : tied_negatives) += rows.weight(*tie);
    } while (++tie != order.end() && rank(*tie) == level);
    area += tied_positives * (negatives + tied_negatives / 2);
    positives += tied_positives;
    negatives += tied_negatives;
  }
  return positives > 0 && negatives > 0 ? area / (positives * negatives) : kUndefined;
}

std::vector<Score> class_scores(const Model& model, ConstSpan decisions, ConstSpan labels,
                                const Rows& rows) {
  const std::vector<double>& classes = model.classes;
  std::vector<Score> scores;
  if (model.loss == Loss::logistic) {
    const std::vector<double> logs = log_probabilities_from(model, decisions);
    scores.push_back({"log_loss", rows.mean([&](Index row) {
                        const auto known =
                            std::lower_bound(classes.begin(), classes.end(), labels[row]);
                        if (known == classes.end() || *known != labels[row]) return kUndefined;
                        return -logs[row * std::ssize(classes) + (known - classes.begin())];
                      })});
  }
  const std::vector<double> predicted = predictions_from(model, decisions);
  scores.push_back(
      {"accuracy", rows.mean([&](Index row) { return predicted[row] == labels[row] ? 1 : 0; })});
  const Index outputs = outputs_of(model);
  double area = 0;
  for (Index k = 0; k < outputs && rows.count > 0; ++k) {
    area += area_under_curve(rows, labels, classes[outputs == 1 ? 1 : k], decisions.subspan(k),
                             outputs);
  }
  scores.push_back({"auc", rows.count > 0 ? area / static_cast<double>(outputs) : kUndefined});
  return scores;
}

}  // namespace

std::vector<double> predictions_from(const Model& model, ConstSpan decisions) {
  const Index outputs = outputs_of(model);
  std::vector<double> predictions(decisions.size() / outputs);
  for (Index row = 0; row < std::ssize(predictions); ++row) {
    const ConstSpan own = decisions.subspan(row * outputs, outputs);
    if (model.classes.empty()) {
      predictions[row] = model.loss == Loss::poisson ? std::exp(own[0]) : own[0];
    } else if (outputs == 1) {
      predictions[row] = model.classes[own[0] > 0 ? 1 : 0];
    } else {
      predictions[row] = model.classes[std::max_element(own.begin(), own.end()) - own.begin()];
    }
  }
  return predictions;
}

std::vector<double> log_probabilities_from(const Model& model, ConstSpan decisions) {
  const Index outputs = outputs_of(model);
  std::vector<double> logs;
  for (const double t : decisions) {
    if (outputs == 1) logs.push_back(log_sigmoid(-t));
    logs.push_back(log_sigmoid(t));
  }
  for (Index first = 0; outputs > 1 && first < std::ssize(logs); first += outputs) {
    const Span own = Span(logs).subspan(first, outputs);
    const double largest = *std::max_element(own.begin(), own.end());
    double total = 0;
    for (const double each : own) total += std::exp(each - largest);
    for (double& each : own) each = (each - largest) - std::log(total);
  }
  return logs;
}

std::vector<Score> scores_from(const Model& model, ConstSpan decisions, ConstSpan labels,
                               ConstSpan weights) {
  const Rows rows{std::ssize(labels), weights};
  if (!model.classes.empty()) return class_scores(model, decisions, labels, rows);
  if (model.loss == Loss::poisson) {
    return {{"deviance", rows.mean([&](Index row) {
               return 2 * Poisson::at(labels[row], decisions[row], 0).value;
             })}};
  }
  const double mean = rows.mean([&](Index row) { return labels[row]; });
  const double variance = rows.mean([&](Index row) { return std::pow(labels[row] - mean, 2); });
  const double error =
      rows.mean([&](Index row) { return std::pow(labels[row] - decisions[row], 2); });
  return {{"rmse", std::sqrt(error)}, {"r2", variance > 0 ? 1 - error / variance : kUndefined}};
}

}  // namespace aarbcd
