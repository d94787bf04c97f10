#pragma once

#include <vector>

#include "aarbcd/options.hpp"
#include "problem/row_loss.hpp"

namespace aarbcd {

/// Throws unless there is one finite label per row.
void check_labels(ConstSpan labels, Index rows);
/// Throws unless the weights are empty, or one per row, finite, never negative and not all 0.
void check_weights(ConstSpan weights, Index rows);

/// Throws unless the offsets are empty, or one per row and finite.
void check_offsets(ConstSpan offsets, Index rows);

/// Checked labels, with weights and offsets, as the observations of each output: classes become
/// signs, one against the rest.
class Targets {
 public:
  /// The arguments must outlive it. `classes`, if given, replace those found in the labels.
  Targets(const Options& options, const Observations& given, Index rows,
          std::vector<double> classes = {});

  [[nodiscard]] const std::vector<double>& classes() const { return classes_; }
  [[nodiscard]] Index outputs() const { return classes_.size() > 2 ? std::ssize(classes_) : 1; }
  /// Valid until the next call.
  Observations observations(Index output, const Team& team);

 private:
  [[nodiscard]] double weight(Index row) const { return weights_.empty() ? 1 : weights_[row]; }
  void find_classes();
  void weigh_classes();
  void check_regression_labels() const;

  const Options& options_;
  ConstSpan labels_;
  ConstSpan weights_;
  ConstSpan offsets_;
  std::vector<double> classes_;
  std::vector<double> class_weighted_;
  Buffer<double> signs_;
};

}  // namespace aarbcd
