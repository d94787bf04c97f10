#include "fit/scores.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <memory>
#include <numeric>
#include <string>
#include <string_view>
#include <utility>

#include "fit/model_checks.hpp"
#include "fit/targets.hpp"
#include "model/family.hpp"
#include "model/row_loss.hpp"

namespace aarbcd {
namespace {

const double kUndefined = std::nan("");

/// The log probability of the second class at each of these decision values, times the sign.
std::vector<double> log_probabilities_at(const Model& model, ConstSpan decisions, double sign) {
  const std::unique_ptr<RowLoss> loss = make_loss(model.loss, 0, widest_vectors());
  std::vector<double> logs(decisions.size());
  RowValues signs;
  signs.fill(sign);
  for_batches({0, std::ssize(logs)}, [&](RowBatch batch) {
    loss->values({signs}, {0, batch.size}, &decisions[batch.first], &logs[batch.first]);
  });
  for (double& each : logs) each = -each;
  return logs;
}

/// Weighted means over the rows.
struct Rows {
  Index count;
  ConstSpan weights;
  Ranks ranks;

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
    ranks.sum({Span(&sum, 1), Span(&total, 1)});
    return sum / total;
  }
};

/// Of one output, whose loss takes label(row). That is NaN where the loss is undefined.
template <class Label>
double mean_loss(const Model& model, Index output, ConstSpan decisions, const Rows& rows,
                 const Label& label) {
  const std::unique_ptr<RowLoss> loss = make_loss(
      model.loss, model.parameters.empty() ? 0 : model.parameters[output], widest_vectors());
  Buffer<double> values(rows.count);
  RowValues labels;
  RowValues margins;
  for_batches({0, rows.count}, [&, of_residual = loss->traits().of_residual](RowBatch batch) {
    for (Index k = 0, row = batch.first; k < batch.size; ++k, ++row) {
      labels[k] = label(row);
      margins[k] = decisions[row * model.outputs() + output] - (of_residual ? labels[k] : 0);
    }
    loss->values({labels}, {0, batch.size}, margins.data(), &values[batch.first]);
    for (Index k = 0; k < batch.size; ++k) values[batch.first + k] += 0 * labels[k];
  });
  return rows.mean(ArrayAt{values.data()});
}

/// The mean over the outputs of a model without classes.
double mean_loss(const Model& model, ConstSpan decisions, const Labels& labels, const Rows& rows) {
  const Family& family = family_of(model.loss);
  double sum = 0;
  for (Index k = 0; k < model.outputs(); ++k) {
    sum += mean_loss(model, k, decisions, rows,
                     [&, y = labels.values.data() + k % labels.targets * rows.count](Index row) {
                       return family.allows(y[row]) ? y[row] : kUndefined;
                     });
  }
  return sum / static_cast<double>(model.outputs());
}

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
    return mean_loss(model, 0, decisions, rows, [&, no = classes[0], yes = classes[1]](Index row) {
      return labels[row] == yes ? 1 : (labels[row] == no ? -1 : kUndefined);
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
  const Index outputs = model.outputs();
  double area = 0;
  for (Index k = 0; k < outputs; ++k) {
    area += area_under_curve(rows, labels, model.classes[outputs == 1 ? 1 : k],
                             decisions.subspan(k), outputs);
  }
  return area / static_cast<double>(outputs);
}

/// The mean over the rows and the targets of term(label, decision value).
template <class Term>
double mean_of_targets(const Labels& labels, ConstSpan decisions, const Rows& rows,
                       const Term& term) {
  double sum = 0;
  for (Index k = 0; k < labels.targets; ++k) {
    const double* local = labels.values.data() + k * rows.count;
    sum += labels.targets == 1
               ? rows.mean([&](Index row) { return term(local[row], decisions[row]); })
               : rows.mean([&](Index row) {
                   return term(local[row], decisions[row * labels.targets + k]);
                 });
  }
  return sum / static_cast<double>(labels.targets);
}

double mean_r2(const Labels& labels, ConstSpan decisions, const Rows& rows) {
  double sum = 0;
  for (Index k = 0; k < labels.targets; ++k) {
    const double* local = labels.values.data() + k * rows.count;
    const double mean = rows.mean([&](Index row) { return local[row]; });
    const double variance = rows.mean([&](Index row) { return square(local[row] - mean); });
    const double error = rows.mean(
        [&](Index row) { return square(local[row] - decisions[row * labels.targets + k]); });
    sum += variance > 0 ? 1 - error / variance : kUndefined;
  }
  return sum / static_cast<double>(labels.targets);
}

bool has_label(ConstSpan classes, double label) {
  return std::find(classes.begin(), classes.end(), label) != classes.end();
}

/// F1 = 2 right / (predicted + present), over all labels together, and then as a mean over the
/// labels that are predicted or present.
std::array<Score, 2> f1_scores(const Model& model, ConstSpan decisions, const Labels& labels,
                               const Rows& rows) {
  std::map<double, Sums<2>> counts;
  for (Index row = 0; row < rows.count; ++row) {
    const ConstSpan present = classes_of(labels, row);
    for (std::size_t k = 0; k < present.size(); ++k)
      counts[present[k]][1] += has_label(present.first(k), present[k]) ? 0 : rows.weight(row);
    for (Index k = 0; k < model.outputs(); ++k) {
      if (!(decisions[row * model.outputs() + k] > 0)) continue;
      Sums<2>& local = counts[model.classes[k]];
      local[0] += has_label(present, model.classes[k]) ? 2 * rows.weight(row) : 0;
      local[1] += rows.weight(row);
    }
  }
  Sums<2> micro{};
  Sums<2> macro{};
  for (const auto& [label, local] : counts) {
    if (local[1] == 0) continue;
    micro = {micro[0] + local[0], micro[1] + local[1]};
    macro = {macro[0] + local[0] / local[1], macro[1] + 1};
  }
  return {{{"micro_f1", micro[0] / micro[1]}, {"macro_f1", macro[0] / macro[1]}}};
}

double multilabel_log_loss(const Model& model, ConstSpan decisions, const Labels& labels,
                           const Rows& rows) {
  double sum = 0;
  for (Index k = 0; k < model.outputs(); ++k) {
    sum += mean_loss(model, k, decisions, rows, [&](Index row) {
      return has_label(classes_of(labels, row), model.classes[k]) ? 1.0 : -1.0;
    });
  }
  return sum / static_cast<double>(model.outputs());
}

Rows rows_in(const Model& model, ConstSpan decisions, ConstSpan weights, const Ranks& ranks = {}) {
  return {std::ssize(decisions) / model.outputs(), weights, ranks};
}

}  // namespace

std::vector<double> predictions_from(const Model& model, ConstSpan decisions) {
  const Index choices = model.classes.empty() || model.multilabel ? 1 : model.outputs();
  const Family& family = family_of(model.loss);
  std::vector<double> predictions(decisions.size() / choices);
  for (Index k = 0; k < std::ssize(predictions); ++k) {
    const ConstSpan local = decisions.subspan(k * choices, choices);
    if (model.classes.empty()) {
      predictions[k] = family.expected(local[0]);
    } else if (model.multilabel) {
      predictions[k] = local[0] > 0 ? 1 : 0;
    } else if (choices == 1) {
      predictions[k] = model.classes[local[0] > 0 ? 1 : 0];
    } else {
      predictions[k] = model.classes[std::max_element(local.begin(), local.end()) - local.begin()];
    }
  }
  return predictions;
}

std::vector<double> log_probabilities_from(const Model& model, ConstSpan decisions) {
  const Index outputs = model.outputs();
  const bool is_binary = outputs < std::ssize(model.classes);
  const bool is_joint = family_of(model.loss).couples_classes();
  std::vector<double> logs = is_joint ? std::vector(decisions.begin(), decisions.end())
                                      : log_probabilities_at(model, decisions, 1);
  if (is_binary) {
    const std::vector<double> first = log_probabilities_at(model, decisions, -1);
    const std::vector<double> second = std::exchange(logs, {});
    for (std::size_t k = 0; k < first.size(); ++k) logs.insert(logs.end(), {first[k], second[k]});
  }
  for (Index first = 0; !is_binary && !model.multilabel && first < std::ssize(logs);
       first += outputs) {
    const Span local = Span(logs).subspan(first, outputs);
    const double largest = *std::max_element(local.begin(), local.end());
    double total = 0;
    for (const double each : local) total += std::exp(each - largest);
    for (double& each : local) each = (each - largest) - std::log(total);
  }
  return logs;
}

Score main_score(const Model& model, ConstSpan decisions, const Labels& labels, ConstSpan weights,
                 const Ranks& ranks) {
  const Rows rows = rows_in(model, decisions, weights, ranks);
  if (model.multilabel) {
    if (!has_probabilities(model)) return f1_scores(model, decisions, labels, rows).front();
    return {"log_loss", multilabel_log_loss(model, decisions, labels, rows)};
  }
  if (has_probabilities(model))
    return {"log_loss", log_loss(model, decisions, labels.values, rows)};
  if (!model.classes.empty()) return {"accuracy", accuracy(model, decisions, labels.values, rows)};
  if (const std::string_view name = family_of(model.loss).score; name != "rmse")
    return {std::string(name),
            (name == "deviance" ? 2 : 1) * mean_loss(model, decisions, labels, rows)};
  return {"rmse", std::sqrt(mean_of_targets(labels, decisions, rows,
                                            [](double y, double t) { return square(y - t); }))};
}

std::vector<Score> scores_from(const Model& model, ConstSpan decisions, const Labels& labels,
                               ConstSpan weights) {
  const Rows rows = rows_in(model, decisions, weights);
  std::vector<Score> scores{main_score(model, decisions, labels, weights)};
  if (model.multilabel) {
    const auto [micro, macro] = f1_scores(model, decisions, labels, rows);
    if (has_probabilities(model)) scores.push_back(micro);
    scores.push_back(macro);
    return scores;
  }
  if (has_probabilities(model))
    scores.push_back({"accuracy", accuracy(model, decisions, labels.values, rows)});
  if (family_of(model.loss)
          .couples_classes()) {  // a class's margin means nothing without the others'
    scores.push_back(
        {"auc", mean_area(model, log_probabilities_from(model, decisions), labels.values, rows)});
  } else if (!model.classes.empty()) {
    scores.push_back({"auc", mean_area(model, decisions, labels.values, rows)});
  }
  if (scores.front().name == "rmse") scores.push_back({"r2", mean_r2(labels, decisions, rows)});
  return scores;
}

}  // namespace aarbcd
