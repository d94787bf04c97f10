#include "inference/effects.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "certify/separated_levels.hpp"
#include "inference/leverages.hpp"

namespace aarbcd {
namespace {

/// Solves for the effects again, under the system's references, and returns their variances over
/// the dispersion.
std::vector<double> refit_effects(const Estimate& estimate, const References& references,
                                  LongWork& work, std::vector<double>& effects) {
  const Partialled& data = estimate.partialled();
  const GroupedRows& fitted = data.rows();
  // A level's effect is its value where its slopes' columns are 0, so those are not centred.
  const GroupedRows rows({.rows = fitted.rows(),
                          .columns = fitted.columns(),
                          .factors = data.factors(),
                          .centres_slopes = false},
                         fitted.team(), fitted.budget());
  LevelSystem system(rows, data.weights(), references, work);
  system.analyse();
  system.invert();
  if (fitted.has_trends() && system.rank() < rank_of(data.factors(), fitted, work))
    throw Error(
        "a slope's column lies too far from 0 for the effects at 0 to have errors; subtract a "
        "typical value from it");
  const auto effects_of = [&](Buffer<double> values, const Vector& multiples) {
    for (Index c = 0; c < multiples.size(); ++c) {
      const Covariate& covariate = fitted.covariates()[estimate.chosen()[c]];
      covariate.with([&](auto x) {
        for (Index i = 0; i < rows.rows() && multiples[c] != 0; ++i)
          values[i] += multiples[c] * (x(i) + covariate.centre);
      });
    }
    return fit_effects(system, values);
  };
  const Equation& equation = estimate.equation();
  effects = effects_of({data.response().begin(), data.response().end()}, -equation.coefficients);
  std::vector<double> variances = effect_variances(system);
  for (Index c = 0; c < equation.size(); ++c) {
    const std::vector<double> own =
        effects_of(Buffer<double>(rows.rows(), 0.0), equation.inverse.col(c));
    for (std::size_t j = 0; j < own.size(); ++j) variances[j] += square(own[j]);
  }
  return variances;
}

/// For the levels of `first` and then of `second`, numbered by their falling counts of rows.
std::vector<Index> numbered_components(const TermColumns& first, const TermColumns& second,
                                       const Ranks& ranks) {
  const auto [roots, count] = connected_components(first, second, {}, ranks);
  std::vector<Index> sizes(count);
  for (const Id code : second.codes) ++sizes[std::max(roots[first.levels + code], 0)];
  ranks.add_up(std::span(sizes));
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  const auto size_of = [&](Index root) { return sizes[root]; };
  std::ranges::stable_sort(order, std::greater(), size_of);
  std::vector<Index> numbers(count);
  for (Index k = 0; k < count; ++k) numbers[order[k]] = k;
  std::vector<Index> found(roots.size());
  std::ranges::transform(roots, found.begin(), [&](Id root) { return numbers[std::max(root, 0)]; });
  return found;
}

/// The first rank gets every rank's.
template <class List>
void collect(const Ranks& ranks, List& own) {
  if (!ranks.are_several()) return;
  for (const std::string& each : ranks.collect(packed(std::exchange(own, {})))) {
    std::string_view parcel = each;
    unpack(parcel, own);
  }
}

void add_components(const std::vector<TermColumns>& factors, const Ranks& ranks,
                    std::vector<Effects>& effects) {
  std::vector<std::size_t> plain;
  for (std::size_t f = 0; f < factors.size(); ++f) {
    if (factors[f].slope_of < 0) plain.push_back(f);
  }
  if (plain.size() < 2) return;
  std::ranges::stable_sort(plain, std::greater(),
                           [&](std::size_t f) { return factors[f].place().all; });
  const std::vector<Index> found = numbered_components(factors[plain[0]], factors[plain[1]], ranks);
  const auto middle = found.begin() + factors[plain[0]].levels;
  effects[plain[0]].components.assign(found.begin(), middle);
  effects[plain[1]].components.assign(middle, found.end());
}

}  // namespace

std::vector<Effects> effects_in(const Estimate& estimate, std::optional<double> dispersion,
                                LongWork& work) {
  const Partialled& data = estimate.partialled();
  if (data.factors().empty()) return {};
  const Ranks& ranks = data.rows().ranks();
  const References references(data.factors(), ranks);
  std::vector<double> values(data.rows().columns());
  references.normalise(data.write(estimate.slopes(), values), values);
  const std::vector<double> variances =
      dispersion ? refit_effects(estimate, references, work, values) : std::vector<double>();
  std::vector<Effects> found;
  for (const Term& term : estimate.frame().encoding.terms) {
    if (!term.absorbed) continue;
    const Index first = data.factors()[found.size()].first_column;
    Effects& own = found.emplace_back(Effects{absorbed_name(term)});
    for (Index level = 0; level < term.columns(); ++level) {
      own.levels.push_back(term.factors.size() == 1
                               ? level_name(term.factors.front(), static_cast<Id>(level))
                               : term.level(level));
      own.estimates.push_back(values[first + level]);
      if (dispersion) own.std_errors.push_back(std::sqrt(*dispersion * variances[first + level]));
    }
  }
  add_components(data.factors(), ranks, found);
  for (std::size_t f = 0; f < found.size(); ++f) {
    collect(data.factors()[f].dividing(ranks), found[f].levels);
    collect(data.factors()[f].dividing(ranks), found[f].estimates);
    collect(data.factors()[f].dividing(ranks), found[f].components);
  }
  if (!ranks.is_first()) found.clear();
  return found;
}

}  // namespace aarbcd
