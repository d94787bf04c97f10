#include "fit/targets.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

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

void check_labels(ConstSpan labels, Index rows) {
  check_count("labels", labels, rows);
  for (Index row = 0; row < rows; ++row) {
    if (!std::isfinite(labels[row]))
      throw Error(concat("row ", row, ": the label is ", labels[row]));
  }
}

void check_weights(ConstSpan weights, Index rows) {
  if (weights.empty()) return;
  check_count("weights", weights, rows);
  double largest = 0;
  for (Index row = 0; row < rows; ++row) {
    if (!(weights[row] >= 0 && std::isfinite(weights[row]))) {
      throw Error(concat("row ", row, ": the weight is ", weights[row],
                         "; it must be finite and at least 0"));
    }
    largest = std::max(largest, weights[row]);
  }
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

Targets::Targets(const Options& options, const Observations& given, Index rows,
                 std::vector<double> classes)
    : options_(options),
      labels_(given.labels),
      weights_(given.weights),
      offsets_(given.offsets),
      classes_(std::move(classes)) {
  check_labels(labels_, rows);
  if (!is_classification(options.loss)) {
    check_regression_labels();
    return;
  }
  if (classes_.empty()) find_classes();
  if (options.balance_classes || !options.class_weights.empty()) weigh_classes();
}

void Targets::check_regression_labels() const {
  double largest = 0;
  for (Index row = 0; row < std::ssize(labels_); ++row) {
    largest = std::max(largest, std::abs(labels_[row]));
    if (options_.loss == Loss::poisson && labels_[row] < 0) {
      throw Error(concat("row ", row, ": the label is ", labels_[row],
                         "; the Poisson loss needs at least 0"));
    }
  }
  if (largest > kLargestLabel || (largest > 0 && largest < 1 / kLargestLabel)) {
    throw Error(
        concat("the largest label has size ", largest, "; rescale it into 1e-120 to 1e120"));
  }
}

void Targets::find_classes() {
  std::set<double> seen;
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  for (Index row = 0; row < std::ssize(labels_); ++row) {
    const double label = labels_[row];
    if (static_cast<int>(label != least) + static_cast<int>(label != most) == 2 &&
        weight(row) > 0) {
      seen.insert(label + 0.0);  // -0 is the class 0
      least = *seen.begin();
      most = *seen.rbegin();
    }
  }
  classes_.assign(seen.begin(), seen.end());
  const std::string_view loss = name(options_.loss);
  if (classes_.size() < 2) {
    throw Error(concat("the data has only one class, ", least, "; the ", loss, " loss needs two"));
  }
  const bool whole =
      std::all_of(seen.begin(), seen.end(), [](double y) { return y == std::trunc(y); });
  const bool mostly_unique = seen.size() > 30 && 2 * seen.size() > labels_.size();
  if (seen.size() > 2 && (!whole || mostly_unique)) {
    throw Error(concat("the labels take ", seen.size(), " values from ", least, " to ", most,
                       " and look real-valued; the ", loss,
                       " loss needs classes, so use a regression loss such as squared"));
  }
}

void Targets::weigh_classes() {
  std::map<double, double> totals;
  double total = 0;
  for (Index row = 0; row < std::ssize(labels_); ++row) {
    totals[labels_[row]] += weight(row);
    total += weight(row);
  }
  std::map<double, double> factors;
  for (const auto& [label, sum] : totals) {
    const double even_share = total / static_cast<double>(classes_.size());
    factors[label] = options_.balance_classes && sum > 0 ? even_share / sum : 1;
  }
  for (const auto& [label, factor] : options_.class_weights) {
    if (!factors.contains(label)) {
      throw OptionError(concat("class_weights names the label ", label, "; no row has it"));
    }
    factors[label] *= factor;
  }
  for (Index row = 0; row < std::ssize(labels_); ++row) {
    class_weighted_.push_back(weight(row) * factors[labels_[row]]);
  }
  weights_ = class_weighted_;
  check_weights(weights_, std::ssize(labels_));
}

Observations Targets::observations(Index output, const Team& team) {
  if (!classes_.empty()) {
    const double positive = classes_[outputs() == 1 ? 1 : output];
    signs_.resize(labels_.size());
    team.for_each(std::ssize(labels_),
                  [&](Index row) { signs_[row] = labels_[row] == positive ? 1 : -1; });
  }
  return {classes_.empty() ? labels_ : signs_, weights_, offsets_};
}

}  // namespace aarbcd
