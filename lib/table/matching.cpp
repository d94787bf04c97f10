#include "table/matching.hpp"

#include <algorithm>
#include <map>
#include <span>
#include <string_view>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "fit/model_checks.hpp"

namespace aarbcd {
namespace {

/// Empty unless the level is digits alone.
std::string_view without_padding(std::string_view level) {
  if (level.empty() || level.find_first_not_of("0123456789") != std::string_view::npos) return {};
  return level.substr(std::min(level.find_first_not_of('0'), level.size() - 1));
}

}  // namespace

std::vector<Id> match_levels(const std::vector<std::string>& levels,
                             const std::vector<std::string>& known) {
  // The table is made of the rows' levels, which are few where the rows are.
  std::unordered_multimap<std::string_view, Id> wanted(levels.size());
  const auto key = [](std::string_view level) {
    return without_padding(level).empty() ? level : without_padding(level);
  };
  for (Id k = 0; k < std::ssize(levels); ++k) wanted.emplace(key(levels[k]), k);
  constexpr Id kAmbiguous = -2;
  std::vector<Id> places(levels.size(), -1);
  std::vector<bool> is_exact(levels.size());
  for (Id place = 0; place < std::ssize(known); ++place) {
    for (auto [each, end] = wanted.equal_range(key(known[place])); each != end; ++each) {
      const Id k = each->second;
      if (is_exact[k]) continue;
      is_exact[k] = levels[k] == known[place];
      places[k] = is_exact[k] || places[k] == -1 ? place : kAmbiguous;
    }
  }
  std::ranges::replace(places, kAmbiguous, -1);
  return places;
}

std::vector<Id> match_columns(const Term& term, const Term& known) {
  const Index width = std::ssize(term.factors);
  if (width == 0) return {0};
  std::vector<std::vector<Id>> levels;
  levels.reserve(width);
  for (Index f = 0; f < width; ++f)
    levels.push_back(match_levels(term.factors[f].levels, known.factors[f].levels));
  if (width == 1) return levels.front();
  const auto combination = [&](Index column) {
    return std::span(known.combinations).subspan(column * width, width);
  };
  std::vector<Id> places;
  std::vector<Id> own(width);
  for (Index column = 0; column < term.columns(); ++column) {
    for (Index f = 0; f < width; ++f) own[f] = levels[f][term.combinations[column * width + f]];
    Index first = 0;  // the combinations ascend
    for (Index end = known.columns(); first < end;) {
      const Index middle = (first + end) / 2;
      std::ranges::lexicographical_compare(combination(middle), own) ? first = middle + 1
                                                                     : end = middle;
    }
    places.push_back(first < known.columns() && std::ranges::equal(combination(first), own)
                         ? static_cast<Id>(first)
                         : -1);
  }
  return places;
}

Model carry_over(const Model& model, const Encoding& encoding) {
  check_model(model, model.columns());
  if (model.encoding.empty()) throw Error("the starting model was not fitted to a table");
  if (model.encoding.class_names != encoding.class_names)
    throw Error("the starting model's classes differ from the labels'");
  using Key = std::tuple<std::string_view, bool, std::size_t>;
  const auto key = [](const Term& term) {
    return Key(term.name, term.absorbed, term.factors.size());
  };
  std::map<Key, std::pair<const Term*, Index>> known;  // with its first column
  Index columns = 0;
  for (const Term& term : model.encoding.terms)
    known[key(term)] = {&term, std::exchange(columns, columns + term.columns())};
  std::vector<Index> sources;
  for (const Term& term : encoding.terms) {
    const auto found = known.find(key(term));
    for (const Id place : found == known.end() ? std::vector<Id>(term.columns(), -1)
                                               : match_columns(term, *found->second.first))
      sources.push_back(place < 0 ? -1 : found->second.second + place);
  }
  Model carried = without_columns(model);
  for (Index k = 0; k < model.outputs(); ++k) {
    for (const Index source : sources)
      carried.coefficients.push_back(source < 0 ? 0 : coefficients_of(model, k)[source]);
  }
  return carried;
}

}  // namespace aarbcd
