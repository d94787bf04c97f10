#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "aarbcd/labels.hpp"
#include "aarbcd/options.hpp"
#include "model/family.hpp"
#include "model/row_loss.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// Throws unless the labels are finite, and as many as their form needs for these rows.
void check_labels(const Labels& labels, Index rows);
/// Throws unless the weights are empty, or one per row, finite, never negative and not all 0.
void check_weights(ConstSpan weights, Index rows, const Ranks& ranks = {});

/// Throws unless the offsets are empty, or one per row and finite.
void check_offsets(ConstSpan offsets, Index rows);

inline bool are_sets(const Labels& labels) {
  return !labels.set_offsets.empty();
}

/// Whether they make several outputs, as far as a glance at unchecked labels can tell.
bool has_many_outputs(const Labels& labels, const Options& options);

/// A class as its user knows it, for a message.
std::string class_text(const Labels& labels, double label);

/// The classes that a row has.
inline ConstSpan classes_of(const Labels& labels, Index row) {
  if (!are_sets(labels)) return labels.values.subspan(row, 1);
  return labels.values.first(labels.set_offsets[row + 1]).subspan(labels.set_offsets[row]);
}

/// Checked labels, with weights and offsets, as the observations of each output: classes become
/// signs, each against the rest.
class Targets {
 public:
  /// The arguments' arrays must outlive it.
  Targets(const Options& options, const Labels& labels, ConstSpan weights, ConstSpan offsets,
          Index rows, const Ranks& ranks = {});

  [[nodiscard]] const std::vector<double>& classes() const { return classes_; }
  [[nodiscard]] bool is_multilabel() const { return are_sets(labels_); }
  [[nodiscard]] Index outputs() const {
    if (classes_.empty()) return std::max(labels_.targets, std::ssize(options_.quantiles));
    return classes_.size() > 2 || is_multilabel() ? std::ssize(classes_) : 1;
  }
  [[nodiscard]] bool is_softmax() const {
    return family_of(options_.loss).couples_classes() && outputs() > 1;
  }
  /// The weights, with those of the classes, and the offsets.
  [[nodiscard]] Observations shared() const { return {{}, weights_, offsets_}; }
  /// That of the output's loss; NaN if it is to be estimated.
  [[nodiscard]] double parameter(Index output) const;
  /// Writes an output's labels on some rows.
  void read(Index output, Range rows, double* labels) const;
  /// Valid until the next call.
  Observations observations(Index output, const Team& team);

 private:
  [[nodiscard]] double weight(Index row) const { return weights_.empty() ? 1 : weights_[row]; }
  void check_form() const;
  void find_classes();
  void take_classes();
  void weigh_classes();
  void check_regression_labels() const;

  const Options& options_;
  Ranks ranks_;
  Labels labels_;
  Index rows_;
  ConstSpan weights_;
  ConstSpan offsets_;
  std::vector<double> classes_;
  std::vector<double> class_weighted_;
  Buffer<double> signs_;
};

}  // namespace aarbcd
