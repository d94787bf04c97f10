#include "fit/targets.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>

#include "model/family.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr double kLargestLabel = 1e120;

void check_count(std::string_view what, ConstSpan values, Index rows) {
  if (std::ssize(values) != rows) {
    throw Error(concat("there are ", values.size(), " ", what, " for ", rows, " rows"));
  }
}

}  // namespace

bool has_many_outputs(const Labels& labels, const Options& options) {
  if (labels.targets > 1 || are_sets(labels) || options.quantiles.size() > 1) return true;
  if (!family_of(options.loss).has_classes()) return false;
  const ConstSpan values = labels.values;
  const auto second =
      std::ranges::find_if(values, [&](double each) { return each != values.front(); });
  return std::any_of(second, values.end(),
                     [&](double each) { return each != values.front() && each != *second; });
}

std::string class_text(const Labels& labels, double label) {
  const bool is_named = label >= 0 && label < static_cast<double>(labels.names.size());
  return is_named ? quote_text(labels.names[static_cast<std::size_t>(label)]) : concat(label);
}

void check_labels(const Labels& labels, Index rows) {
  const std::span<const Index> starts = labels.set_offsets;
  const ConstSpan values = labels.values;
  if (labels.targets < 1 || (labels.targets > 1 && are_sets(labels)))
    throw Error(concat("the labels have ", labels.targets,
                       " targets; they need one, or more that are not sets"));
  if (!are_sets(labels)) {
    const bool is_whole = std::ssize(values) % labels.targets == 0;
    if (labels.targets == 1) check_count("labels", values, rows);
    if (!is_whole || std::ssize(values) / labels.targets != rows) {
      throw Error(concat("there are ", values.size(), " labels for ", rows, " rows and ",
                         labels.targets, " targets"));
    }
  } else if (std::ssize(starts) != rows + 1 || starts.front() != 0 ||
             starts.back() != std::ssize(values) || !std::is_sorted(starts.begin(), starts.end())) {
    throw Error(
        concat("the label sets need ", rows + 1, " offsets that rise from 0 to ", values.size()));
  }
  for (Index k = 0; k < std::ssize(values); ++k) {
    if (std::isfinite(values[k])) continue;
    const Index row = are_sets(labels)
                          ? std::upper_bound(starts.begin(), starts.end(), k) - starts.begin() - 1
                          : k % rows;
    throw Error(concat("row ", row, labels.targets > 1 ? concat(", target ", k / rows) : "",
                       ": the label is ", values[k]));
  }
}

void check_weights(ConstSpan weights, Index rows, const Ranks& ranks) {
  if (weights.empty() && !ranks.are_several()) return;
  double largest = weights.empty() ? 1 : 0;
  ranks.attempt([&] {
    if (!weights.empty()) check_count("weights", weights, rows);
    for (Index row = 0; row < std::ssize(weights); ++row) {
      if (!(weights[row] >= 0 && std::isfinite(weights[row]))) {
        throw Error(concat("row ", row, ": the weight is ", weights[row],
                           "; it must be finite and at least 0"));
      }
      largest = std::max(largest, weights[row]);
    }
  });
  largest = ranks.maximum(largest);
  if (largest == 0) throw Error("every weight is zero");
  if (largest > 1e25 || largest < 1e-25) {
    throw Error(concat("the largest weight is ", largest, "; rescale it into 1e-25 to 1e25"));
  }
}

void check_offsets(ConstSpan offsets, Index rows) {
  if (offsets.empty()) return;
  check_count("offsets", offsets, rows);
  for (Index row = 0; row < rows; ++row) {
    if (!(std::abs(offsets[row]) <= kLargestLabel)) {
      throw Error(concat("row ", row, ": the offset is ", offsets[row],
                         "; it must be a number of size 1e120 or less"));
    }
  }
}

Targets::Targets(const Options& options, const Labels& labels, ConstSpan weights, ConstSpan offsets,
                 Index rows, const Ranks& ranks)
    : options_(options),
      ranks_(ranks),
      labels_(labels),
      rows_(rows),
      weights_(weights),
      offsets_(offsets) {
  check_weights(weights, rows, ranks);
  ranks.together([&] {
    check_offsets(offsets, rows);
    check_labels(labels_, rows);
    check_form();
    if (!family_of(options.loss).has_classes()) return check_regression_labels();
    if (!labels.classes.empty()) take_classes();
  });
  if (!family_of(options.loss).has_classes()) return;
  if (labels.classes.empty()) find_classes();
  if (options.balance_classes || !options.class_weights.empty()) weigh_classes();
}

void Targets::check_form() const {
  const std::string_view loss = name(options_.loss);
  const bool classifies = family_of(options_.loss).has_classes();
  if (classifies && labels_.targets > 1) {
    throw OptionError(concat("there are ", labels_.targets, " targets; the ", loss,
                             " loss takes one, or sets of classes"));
  }
  if (options_.quantiles.size() > 1 && labels_.targets > 1)
    throw OptionError(
        concat("there are ", labels_.targets, " targets; several quantiles take one"));
  if (!is_multilabel()) return;
  if (!classifies || family_of(options_.loss).couples_classes()) {
    throw OptionError(
        concat("loss is ", loss,
               "; it must be logistic, probit, squared-hinge or hinge for multilabel data"));
  }
  if (options_.balance_classes || !options_.class_weights.empty())
    throw OptionError(
        "class weights cannot go with multilabel data, where a row has several classes");
}

void Targets::check_regression_labels() const {
  for (Index target = 0; target < labels_.targets; ++target) {
    const ConstSpan labels = labels_.values.subspan(target * rows_, rows_);
    const std::string place = labels_.targets > 1 ? concat("target ", target, ": ") : "";
    double least = kInfinity;
    double most = 0;
#pragma omp simd reduction(min : least) reduction(max : most)
    for (Index row = 0; row < rows_; ++row) {
      least = labels[row] < least ? labels[row] : least;
      most = labels[row] > most ? labels[row] : most;
    }
    if (const Family& family = family_of(options_.loss); !family.allows(least)) {
      // A row without weight may have the label 0, as a policy without claims has in a model of
      // their size.
      for (Index row = 0; row < rows_; ++row) {
        if (!family.allows(labels[row]) && (labels[row] != 0 || weight(row) > 0))
          throw Error(concat(place, "row ", row, ": the label is ", labels[row], "; ",
                             family.label_rule()));
      }
    }
    const double largest = std::max(most, -least);
    if (largest > kLargestLabel || (largest > 0 && largest < 1 / kLargestLabel)) {
      throw Error(concat(place, "the largest label has size ", largest,
                         "; rescale it into 1e-120 to 1e120"));
    }
  }
}

void Targets::find_classes() {
  std::set<double> seen;
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  for (Index row = 0; row < rows_; ++row) {
    for (const double label : classes_of(labels_, row)) {
      if (static_cast<int>(label != least) + static_cast<int>(label != most) == 2 &&
          weight(row) > 0) {
        seen.insert(label + 0.0);  // -0 is the class 0
        least = *seen.begin();
        most = *seen.rbegin();
      }
    }
  }
  const std::vector<double> all = ranks_.concatenate(std::vector(seen.begin(), seen.end()));
  seen = {all.begin(), all.end()};
  classes_.assign(seen.begin(), seen.end());
  if (!seen.empty()) std::tie(least, most) = std::pair(classes_.front(), classes_.back());
  const std::string_view loss = name(options_.loss);
  if (is_multilabel()) {
    if (seen.empty()) throw Error("no row with weight has a label");
    return;
  }
  if (classes_.size() < 2) {
    throw Error(concat("the data has only one class, ", class_text(labels_, least), "; the ", loss,
                       " loss needs two"));
  }
  const bool whole =
      std::all_of(seen.begin(), seen.end(), [](double y) { return y == std::trunc(y); });
  const bool mostly_unique = seen.size() > 30 && 2 * static_cast<double>(seen.size()) >
                                                     ranks_.sum(static_cast<double>(rows_));
  if (seen.size() > 2 && (!whole || mostly_unique)) {
    throw Error(concat("the labels take ", seen.size(), " values from ", least, " to ", most,
                       " and look real-valued; the ", loss,
                       " loss needs classes, so use a regression loss such as squared"));
  }
}

void Targets::take_classes() {
  classes_.assign(labels_.classes.begin(), labels_.classes.end());
  const auto is_out_of_order = [](double a, double b) { return !(a < b); };
  if (std::adjacent_find(classes_.begin(), classes_.end(), is_out_of_order) != classes_.end() ||
      !std::isfinite(classes_.front() - classes_.back()) ||
      (classes_.size() < 2 && !is_multilabel())) {
    throw Error("the given classes must be finite and ascend, and be two or more");
  }
  for (Index row = 0; row < rows_; ++row) {
    for (const double label : classes_of(labels_, row)) {
      if (weight(row) > 0 && !std::binary_search(classes_.begin(), classes_.end(), label))
        throw Error(concat("row ", row, ": the label ", class_text(labels_, label),
                           " is not among the given classes"));
    }
  }
}

void Targets::weigh_classes() {
  std::map<double, double> totals;
  for (Index row = 0; row < rows_; ++row) totals[labels_.values[row]] += weight(row);
  std::vector<double> pairs;
  for (const auto& [label, sum] : std::exchange(totals, {}))
    pairs.insert(pairs.end(), {label, sum});
  pairs = ranks_.concatenate(pairs);
  double total = 0;
  for (std::size_t k = 0; k < pairs.size(); k += 2) {
    totals[pairs[k]] += pairs[k + 1];
    total += pairs[k + 1];
  }
  std::map<double, double> factors;
  for (const auto& [label, sum] : totals) {
    const double even_share = total / static_cast<double>(classes_.size());
    factors[label] = options_.balance_classes && sum > 0 ? even_share / sum : 1;
  }
  for (const auto& [label, factor] : options_.class_weights) {
    if (!factors.contains(label)) {
      throw OptionError(
          concat("class_weights names the label ", class_text(labels_, label), "; no row has it"));
    }
    factors[label] *= factor;
  }
  for (Index row = 0; row < rows_; ++row) {
    class_weighted_.push_back(weight(row) * factors[labels_.values[row]]);
  }
  weights_ = class_weighted_;
  check_weights(weights_, rows_, ranks_);
}

double Targets::parameter(Index output) const {
  const std::vector<double> all = parameters_of(options_);
  return all[output % std::ssize(all)];
}

void Targets::read(Index output, Range rows, double* labels) const {
  if (classes_.empty()) {
    std::copy_n(&labels_.values[output % labels_.targets * rows_ + rows.begin], rows.size(),
                labels);
    return;
  }
  const double positive = classes_[outputs() < std::ssize(classes_) ? 1 : output];
  if (!is_multilabel()) {
    const double* given = labels_.values.data() + rows.begin;
    for (Index k = 0; k < rows.size(); ++k) labels[k] = given[k] == positive ? 1 : -1;
    return;
  }
  for (Index k = 0; k < rows.size(); ++k) {
    const ConstSpan local = classes_of(labels_, rows.begin + k);
    labels[k] = std::find(local.begin(), local.end(), positive) != local.end() ? 1 : -1;
  }
}

Observations Targets::observations(Index output, const Team& team) {
  if (classes_.empty())
    return {labels_.values.subspan(output % labels_.targets * rows_, rows_), weights_, offsets_};
  signs_.resize(rows_);
  team.for_shares(rows_, [&](Range local) { read(output, local, signs_.data() + local.begin); });
  return {signs_, weights_, offsets_};
}

}  // namespace aarbcd
