#include "table/term_penalties.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "model/penalty.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// `values` is empty, for `usual`, or has one value for all terms.
void set_named(const std::map<std::string, double>& named, std::string_view what,
               const Encoding& encoding, double usual, std::vector<double>& values) {
  if (named.empty()) return;
  const double common = values.empty() ? usual : values.front();
  values.assign(encoding.terms.size(), common);
  for (const auto& [name, value] : named) {
    const auto term = std::ranges::find(encoding.terms, name, &Term::name);
    if (term == encoding.terms.end() || term->absorbed) {
      throw OptionError(concat(
          quote_text(name), " cannot have ", what,
          term == encoding.terms.end() ? ": it is not among the features" : ": it is absorbed"));
    }
    values[term - encoding.terms.begin()] = value + 0.0;  // -0 is 0
  }
}

}  // namespace

void set_term_penalties(const Formula& formula, const Encoding& encoding, Options& options) {
  set_named(formula.penalty_factors, "a penalty factor", encoding, 1, options.penalty_factors);
  set_named(formula.lower_bounds, "a bound", encoding, -kInfinity, options.lower_bounds);
  set_named(formula.upper_bounds, "a bound", encoding, kInfinity, options.upper_bounds);
  std::vector<double> weights;
  set_named(formula.group_weights, "a group weight", encoding, std::nan(""), weights);
  for (Index k = 0; k < std::ssize(weights); ++k) {
    if (!formula.group_weights.contains(encoding.terms[k].name)) continue;
    if (!is_penalty_factor(options.group_weights[k] = weights[k]))
      throw OptionError(concat("the term ", quote_text(encoding.terms[k].name),
                               ": the group weight is ", weights[k], "; it must be ",
                               kPenaltyFactorRule));
  }
  for (const Term& term : encoding.terms) {
    const auto [factor, lower, upper, weight] = penalty_of(term, encoding, options);
    const std::string fault =
        is_penalty_factor(factor)
            ? fault_in_bounds(lower, upper)
            : concat("the penalty factor is ", factor, "; it must be ", kPenaltyFactorRule);
    if (!fault.empty()) throw OptionError(concat("the term ", quote_text(term.name), ": ", fault));
  }
}

TermPenalty penalty_of(const Term& term, const Encoding& encoding, const Options& by_term) {
  if (term.absorbed) return {.factor = 0, .group_weight = 0};
  const Penalty all{.l2 = 1,
                    .features = std::ssize(encoding.terms),
                    .factors = by_term.penalty_factors,
                    .lower = by_term.lower_bounds,
                    .upper = by_term.upper_bounds};
  const ColumnPenalty own = all.of(&term - encoding.terms.data());
  const auto weight = by_term.group_weights.find(&term - encoding.terms.data());
  return {own.l2, own.lower, own.upper,
          weight != by_term.group_weights.end() ? weight->second : -1};
}

Options by_column(const Frame& frame, const TermFilter& holds, const Options& by_term) {
  const Encoding& encoding = frame.encoding;
  const auto spread = [&](double TermPenalty::*part) {
    std::vector<double> values;
    for (const Term& term : encoding.terms)
      values.insert(values.end(), holds(term) ? frame.all_columns(term) : 0,
                    penalty_of(term, encoding, by_term).*part);
    return values;
  };
  const bool has_absorbed = std::ranges::any_of(encoding.terms, &Term::absorbed);
  const auto differ = [&](ConstSpan bounds) {
    return bounds.size() > 1 || (has_absorbed && binds(bounds));
  };
  Options options = by_term;
  if (has_absorbed || !by_term.penalty_factors.empty())
    options.penalty_factors = spread(&TermPenalty::factor);
  if (differ(by_term.lower_bounds)) options.lower_bounds = spread(&TermPenalty::lower);
  if (differ(by_term.upper_bounds)) options.upper_bounds = spread(&TermPenalty::upper);
  options.group_weights.clear();
  for (Index k = 0; k < std::ssize(encoding.terms) && options.group_l1 > 0; ++k) {
    const Term& term = encoding.terms[k];
    if (!holds(term) || term.columns() == 0) continue;
    options.column_groups.insert(options.column_groups.end(), frame.all_columns(term), k);
    if (const double weight = penalty_of(term, encoding, by_term).group_weight; weight >= 0)
      options.group_weights[k] = weight;
  }
  return options;
}

}  // namespace aarbcd
