#pragma once

#include <concepts>
#include <span>
#include <string>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// What the rows of a matrix are fitted to. The arrays are not copied.
struct Labels {
  /// One label for each row.
  template <class Values>
  requires std::convertible_to<const Values&, std::span<const double>> Labels(const Values& labels)
      : values(labels) {}  // NOLINT(google-explicit-constructor)

  /// Several targets of a regression: every row's first target, then every row's second, and so on.
  static Labels several(std::span<const double> all_targets, Index count) {
    Labels labels(all_targets);
    labels.targets = count;
    return labels;
  }

  /// A set of classes for each row, which may be empty. Row i has the members from offsets[i] to
  /// offsets[i + 1] - 1.
  static Labels sets(std::span<const double> members, std::span<const Index> offsets) {
    Labels labels(members);
    labels.set_offsets = offsets;
    return labels;
  }

  std::span<const double> values;
  Index targets = 1;
  std::span<const Index> set_offsets = {};
  /// The model's classes, ascending. Empty: those that some row with weight has.
  std::span<const double> classes = {};
  /// For messages, where the label k stands for the name k.
  std::span<const std::string> names = {};
};

}  // namespace aarbcd
