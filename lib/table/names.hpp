// What a model's columns and outputs are called, with or without an encoding.
#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "aarbcd/model.hpp"
#include "fit/model_checks.hpp"
#include "support/text.hpp"

namespace aarbcd {

class ColumnNames {
 public:
  /// The encoding must outlive it.
  explicit ColumnNames(const Encoding& encoding) : terms_(encoding.terms) {
    for (const Term& term : terms_) starts_.push_back(starts_.back() + term.columns());
  }

  /// A feature's term and level. Without an encoding its term is its index.
  [[nodiscard]] std::pair<std::string, std::string> of(Index feature) const {
    if (terms_.empty()) return {concat(feature), ""};
    const Index k = std::ranges::upper_bound(starts_, feature) - starts_.begin() - 1;
    return {terms_[k].name, terms_[k].level(feature - starts_[k])};
  }

 private:
  const std::vector<Term>& terms_;
  std::vector<Index> starts_ = {0};
};

inline std::string name_of_class(const Encoding& encoding, double label) {
  return encoding.class_names.empty() ? concat(label)
                                      : encoding.class_names[static_cast<std::size_t>(label)];
}

/// Of a model with several: a class, a target's name, or else its number from 1.
inline std::string name_of_output(const Model& model, const Encoding& encoding, Index output) {
  if (!model.classes.empty()) return name_of_class(encoding, model.classes[output]);
  if (has_quantiles(model)) return concat(model.parameters[output]);
  return encoding.empty() ? concat(output + 1) : encoding.targets[output];
}

}  // namespace aarbcd
