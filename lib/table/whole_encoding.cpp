#include "table/whole_encoding.hpp"

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// The ranks' combinations follow each other, but their factors may have levels in common.
void join_levels(const Ranks& ranks, Term& term) {
  const std::size_t width = term.factors.size();
  std::string own = packed(std::exchange(term.combinations, {}), std::exchange(term.ray, {}));
  for (Factor& factor : term.factors) pack(own, std::exchange(factor.levels, {}));
  for (const std::string& each : ranks.collect(std::move(own))) {
    std::string_view parcel = each;
    const std::size_t first = term.combinations.size();
    unpack(parcel, term.combinations, term.ray);
    for (std::size_t k = first; k < term.combinations.size(); ++k)
      term.combinations[k] += static_cast<Id>(term.factors[k % width].levels.size());
    for (Factor& factor : term.factors) unpack(parcel, factor.levels);
  }
  for (std::size_t f = 0; f < width && width > 1; ++f) {
    Factor& factor = term.factors[f];
    Levels united = levels_of_words(std::move(factor.levels), factor.type);
    factor.levels = std::move(united.names);
    for (std::size_t k = f; k < term.combinations.size(); k += width)
      term.combinations[k] = united.codes[term.combinations[k]];
  }
}

}  // namespace

Encoding whole_encoding(const Frame& frame, Encoding own) {
  for (Term& term : own.terms) {
    if (frame.division(term)) join_levels(frame.ranks(), term);
  }
  return own;
}

}  // namespace aarbcd
