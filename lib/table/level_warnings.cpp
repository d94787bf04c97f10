#include "table/level_warnings.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>
#include <utility>

#include "support/text.hpp"
#include "support/unicode.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

// With this share of new levels, a column is a name or a note. A few rows cannot show that.
constexpr double kShareOfNames = 0.9;
constexpr Index kLeastRowsForNames = 20;
// From here on, a double skips whole numbers.
constexpr double kLeastInexact = 0x1p53;

}  // namespace

void warn_of_merged_levels(const TableColumn& column, const Levels& levels,
                           std::vector<std::string>& warnings) {
  const std::string name = quote_text(column.name);
  if (levels.merged) {
    warnings.push_back(concat(
        name, " has both ", quote_text(levels.merged->first), " and ",
        quote_text(levels.merged->second), ", which are taken as one level",
        goes_by_value(type_of(column)) ? "; to keep them apart, name it in --categorical" : ""));
  }
  if (std::ranges::any_of(column.numbers, [](double x) {
        return std::abs(x) >= kLeastInexact && std::isfinite(x);
      }))
    warnings.push_back(concat(name,
                              " has floating-point numbers above 2^53, which may have merged "
                              "different ids; read it as integers or as text"));
}

// Divided levels first go to the rank that their key names, so that similar ones meet.
void warn_of_similar_levels(std::string_view column, const std::vector<std::string>& own_levels,
                            Frame& frame, const Ranks& dividing) {
  const auto key_of = [](const std::string& level) {
    if (level == kMissingLevel) return std::string();
    const bool is_number =
        read_number(level).is_number && level.find_first_of("eE,") == std::string::npos;
    return is_number ? spelled_value(level) : letters_and_digits(level);
  };
  if (!dividing.any(std::ranges::any_of(
          own_levels, [&](const std::string& level) { return key_of(level) != level; })))
    return;
  const Ranks ranks = dividing.muting(false);
  std::vector<std::string> received;
  if (ranks.are_several()) {
    std::vector<std::string> parcels(ranks.size());
    for (const std::string& level : own_levels)
      pack(parcels[std::hash<std::string>()(key_of(level)) % ranks.size()], level);
    for (const std::string& each : ranks.exchange(std::move(parcels))) {
      for (std::string_view parcel = each; !parcel.empty();)
        unpack(parcel, received.emplace_back());
    }
    std::ranges::sort(received);
    received.erase(std::unique(received.begin(), received.end()), received.end());
  }
  // Sorting hashes takes a fraction of the time of looking millions of keys up.
  std::vector<std::pair<std::size_t, const std::string*>> hashed;
  for (const std::string& level : ranks.are_several() ? received : own_levels) {
    const std::string key = key_of(level);
    if (!key.empty()) hashed.emplace_back(std::hash<std::string>()(key), &level);
  }
  std::sort(hashed.begin(), hashed.end());
  std::pair<const std::string*, const std::string*> example;
  Index count = 0;
  for (std::size_t k = 1; k < hashed.size(); ++k) {
    const std::pair both{hashed[k - 1].second, hashed[k].second};
    if (hashed[k - 1].first != hashed[k].first || key_of(*both.first) != key_of(*both.second))
      continue;
    example = count++ == 0 ? both : std::min(example, both);
  }
  std::vector<std::pair<std::string, std::string>> examples;
  if (count > 0) examples = {{*example.first, *example.second}};
  count = ranks.total(count);
  if (count == 0) return;
  const auto [first, second] = std::ranges::min(ranks.concatenate(std::move(examples)));
  frame.warn_once(
      concat(quote_text(column), " has ", counted(count, "level"),
             " that only case, spacing, punctuation or zeros tell from another, such as ",
             quote_text(first), " and ", quote_text(second), "; they are kept apart"));
}

void warn_of_odd_levels(const Formula& formula, Frame& frame) {
  std::set<std::string_view> seen;
  for (const Term& term : frame.encoding.terms) {
    for (const Factor& factor : term.factors) {
      if (!goes_by_value(factor.type) && seen.insert(factor.column).second)
        warn_of_similar_levels(factor.column, factor.levels, frame, frame.dividing(term));
    }
    if (term.absorbed || term.factors.size() != 1 || frame.used_rows < kLeastRowsForNames ||
        static_cast<double>(term.columns()) <
            kShareOfNames * static_cast<double>(frame.used_rows) ||
        std::ranges::count(formula.categorical, term.factors.front().column) > 0)
      continue;
    frame.warn_once(
        concat(quote_text(term.name), " has ", term.columns(), " levels in ", frame.used_rows,
               " rows, so it is probably an id or free text; leave it out of --features, or "
               "name it in --categorical"));
  }
}

}  // namespace aarbcd
