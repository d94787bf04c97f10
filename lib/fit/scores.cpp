#include "fit/scores.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "problem/logistic.hpp"
#include "problem/poisson.hpp"
#include "problem/row_loss.hpp"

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
    // The terms are made a batch at a time, in a loop that the compiler can vectorise.
    double sum = 0;
    double total = 0;
    fully_vectorised(widest_vectors(), [&] {
      RowValues terms;
      for_batches({0, count}, [&](RowBatch batch) {
        AARBCD_INDEPENDENT
        for (Index k = 0; k < batch.size; ++k) terms[k] = term(batch.first + k);
        const auto weighted = [&](Index k) { return weight(batch.first + k); };
        sum += sum_terms(batch.size,
                         [&](Index k) { return weighted(k) > 0 ? weighted(k) * terms[k] : 0; });
        total += sum_terms(batch.size, weighted);
      });
    });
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

double log_loss(const Model& model, ConstSpan decisions, ConstSpan labels, const Rows& rows) {
  const std::vector<double>& classes = model.classes;
  if (classes.size() == 2) {
    return rows.mean([&, no = classes[0], yes = classes[1]](Index row) {
      const double sign = labels[row] == yes ? 1 : (labels[row] == no ? -1 : kUndefined);
      return sign * sign * Logistic::at(sign, decisions[row], 0).value;
    });
  }
  const std::vector<double> logs = log_probabilities_from(model, decisions);
  return rows.mean([&](Index row) {
    const auto known = std::lower_bound(classes.begin(), classes.end(), labels[row]);
    if (known == classes.end() || *known != labels[row]) return kUndefined;
    return -logs[row * std::ssize(classes) + (known - classes.begin())];
  });
}

double accuracy(const Model& model, ConstSpan decisions, ConstSpan labels, const Rows& rows) {
  const std::vector<double> predicted = predictions_from(model, decisions);
  return rows.mean([&](Index row) { return predicted[row] == labels[row] ? 1.0 : 0.0; });
}

double mean_area(const Model& model, ConstSpan decisions, ConstSpan labels, const Rows& rows) {
  if (rows.count == 0) return kUndefined;
  const Index outputs = outputs_of(model);
  double area = 0;
  for (Index k = 0; k < outputs; ++k) {
    area += area_under_curve(rows, labels, model.classes[outputs == 1 ? 1 : k],
                             decisions.subspan(k), outputs);
  }
  return area / static_cast<double>(outputs);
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

Score main_score(const Model& model, ConstSpan decisions, ConstSpan labels, ConstSpan weights) {
  const Rows rows{std::ssize(labels), weights};
  if (model.loss == Loss::logistic) return {"log_loss", log_loss(model, decisions, labels, rows)};
  if (!model.classes.empty()) return {"accuracy", accuracy(model, decisions, labels, rows)};
  if (model.loss == Loss::poisson) {
    return {"deviance", rows.mean([&](Index row) {
              return 2 * Poisson::at(labels[row], decisions[row], 0).value;
            })};
  }
  return {"rmse",
          std::sqrt(rows.mean([&](Index row) { return square(labels[row] - decisions[row]); }))};
}

std::vector<Score> scores_from(const Model& model, ConstSpan decisions, ConstSpan labels,
                               ConstSpan weights) {
  const Rows rows{std::ssize(labels), weights};
  std::vector<Score> scores{main_score(model, decisions, labels, weights)};
  if (model.loss == Loss::logistic)
    scores.push_back({"accuracy", accuracy(model, decisions, labels, rows)});
  if (!model.classes.empty()) scores.push_back({"auc", mean_area(model, decisions, labels, rows)});
  if (scores.front().name == "rmse") {
    const double mean = rows.mean([&](Index row) { return labels[row]; });
    const double variance = rows.mean([&](Index row) { return square(labels[row] - mean); });
    const double error = square(scores.front().value);
    scores.push_back({"r2", variance > 0 ? 1 - error / variance : kUndefined});
  }
  return scores;
}

}  // namespace aarbcd
