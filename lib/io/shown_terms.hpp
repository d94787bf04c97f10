// What a TableStyle chooses and renames, for tables and plots alike.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/regression.hpp"
#include "support/text.hpp"

namespace aarbcd {

inline std::string label_of(const std::string& name, const TableStyle& style) {
  const auto found = style.labels.find(name);
  return found != style.labels.end() ? found->second : name;
}

/// Null if the model lacks it.
inline const Coefficient* find_coefficient(const RegressionSummary& summary,
                                           const std::string& term) {
  const auto found = std::ranges::find(summary.coefficients, term, &Coefficient::term);
  return found != summary.coefficients.end() ? &*found : nullptr;
}

/// Those of the style, or else all in the order in which they first come.
inline std::vector<std::string> shown_terms(std::span<const RegressionSummary> summaries,
                                            const TableStyle& style) {
  std::vector<std::string> all;
  for (const RegressionSummary& summary : summaries) {
    for (const Coefficient& each : summary.coefficients) {
      if (std::ranges::count(all, each.term) == 0) all.push_back(each.term);
    }
  }
  for (const std::string& term : style.terms.value_or(std::vector<std::string>())) {
    if (std::ranges::count(all, term) == 0)
      throw OptionError(concat("no model has the coefficient ", quote_text(term)));
  }
  return style.terms.value_or(all);
}

inline std::vector<std::string> heads_of(std::span<const RegressionSummary> summaries,
                                         const TableStyle& style) {
  if (summaries.empty() || (!style.heads.empty() && style.heads.size() != summaries.size()))
    throw OptionError(
        concat("there are ", style.heads.size(), " heads for ", summaries.size(), " models"));
  std::vector<std::string> heads = style.heads;
  while (heads.size() < summaries.size())
    heads.push_back(
        concat('(', heads.size() + 1, ") ", label_of(summaries[heads.size()].target, style)));
  return heads;
}

}  // namespace aarbcd
