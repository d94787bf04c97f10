#include "table/matching.hpp"

#include <algorithm>
#include <map>
#include <span>
#include <string_view>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "fit/model_checks.hpp"
#include "support/unicode.hpp"
#include "table/cells.hpp"
#include "table/columns.hpp"

namespace aarbcd {
namespace {

constexpr Id kUnmatched = -1;
constexpr Id kAmbiguous = -2;

/// Empty unless the level is digits alone.
std::string without_padding(std::string_view level) {
  if (level.empty() || !std::ranges::all_of(level, is_digit)) return {};
  return std::string(level.substr(std::min(level.find_first_not_of('0'), level.size() - 1)));
}

bool are_numbers(const Factor& factor) {
  return std::ranges::all_of(factor.levels, [](const std::string& level) {
    return level == kMissingLevel || read_number(level).is_number;
  });
}

/// Gives each unmatched level the known one that has its key. An empty key matches nothing. The
/// table is made of the rows' levels, which are few where the rows are.
template <class Key>
void match_by(const Factor& factor, const Factor& known, std::vector<Id>& places, const Key& key) {
  std::unordered_multimap<std::string, Id> wanted;
  for (Id k = 0; k < std::ssize(places); ++k) {
    if (places[k] != kUnmatched) continue;
    if (std::string own = key(factor.levels[k]); !own.empty()) wanted.emplace(std::move(own), k);
  }
  for (Id place = 0; place < std::ssize(known.levels) && !wanted.empty(); ++place) {
    for (auto [each, end] = wanted.equal_range(key(known.levels[place])); each != end; ++each)
      places[each->second] = places[each->second] == kUnmatched ? place : kAmbiguous;
  }
}

}  // namespace

std::vector<Id> match_levels(const Factor& factor, const Factor& known) {
  std::vector<Id> places(factor.levels.size(), kUnmatched);
  std::unordered_map<std::string_view, Id> wanted(places.size());
  for (Id k = 0; k < std::ssize(places); ++k) wanted.emplace(factor.levels[k], k);
  for (Id place = 0; place < std::ssize(known.levels); ++place) {
    if (const auto found = wanted.find(known.levels[place]); found != wanted.end())
      places[found->second] = place;
  }
  match_by(factor, known, places, without_padding);
  const auto is_either = [&](ColumnType type) { return factor.type == type || known.type == type; };
  // Format version 5 has its numbers by value already, and only its other values as they were
  // spelt.
  const bool is_version_5 = known.type == ColumnType::unspecified;
  // The reader of a file turns decimal commas into points, but only where it can tell that they
  // are.
  match_by(factor, known, places, [&](const std::string& level) {
    return is_version_5 ? version_5_level(with_point(level)) : with_point(level);
  });
  if (is_version_5 ? is_either(ColumnType::boolean) || is_either(ColumnType::time) ||
                         is_either(ColumnType::duration)
                   : goes_by_value(factor.type) || goes_by_value(known.type)) {
    match_by(factor, known, places, [&](const std::string& level) {
      return spelled_value(with_point(level), is_either(ColumnType::real));
    });
  } else if (is_version_5 && factor.type == ColumnType::real) {
    match_by(factor, known, places, [](const std::string& level) {
      return level.size() > kExactDigits ? spelled_value(level, true) : "";
    });
  } else if (!is_version_5 && are_numbers(factor) && are_numbers(known)) {
    // One missing cell makes pandas write a column of whole numbers as 10.0.
    match_by(factor, known, places, [](const std::string& level) {
      const bool is_whole = level.find_first_of("eE") == std::string::npos &&
                            spelled_value(level).find_first_of(".e") == std::string::npos;
      return is_whole ? spelled_value(level) : "";
    });
  }
  std::ranges::replace(places, kAmbiguous, kUnmatched);
  return places;
}

Id find_level(const std::string& level, const Factor& known) {
  return match_levels({known.column, {normal_text(level)}, ColumnType::text}, known).front();
}

std::vector<Id> match_columns(const Term& term, const Term& known) {
  const Index width = std::ssize(term.factors);
  if (width == 0) return {0};
  std::vector<std::vector<Id>> levels;
  levels.reserve(width);
  for (Index f = 0; f < width; ++f)
    levels.push_back(match_levels(term.factors[f], known.factors[f]));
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
