#include "inference/references.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "certify/separated_levels.hpp"

namespace aarbcd {

References::References(std::span<const TermColumns> factors)
    : first_(factors.front()),
      are_enough_(factors.size() == 1 || (factors.size() == 2 && factors[1].slope_of < 0)) {
  for (const TermColumns& later : factors.subspan(1)) {
    if (later.slope_of >= 0) continue;
    Pair best{later, later, {}, {}};
    Index most = 0;
    for (const TermColumns& earlier : std::span(factors.data(), &later)) {
      if (earlier.slope_of >= 0) continue;
      Pair pair{earlier, later, connected_components(earlier, later, {}),
                std::vector<Id>(earlier.levels, -1)};
      for (auto level = static_cast<Id>(later.levels - 1); level >= 0; --level)
        pair.references[pair.components[earlier.levels + level]] = level;
      const Index count = earlier.levels - std::ranges::count(pair.references, -1);
      if (count > most) best = std::move(pair);
      most = std::max(most, count);
    }
    for (const Id level : best.references) {
      if (level >= 0) columns_.push_back(later.first_column + level);
    }
    pairs_.push_back(std::move(best));
  }
}

void References::normalise(double intercept, Span coefficients) const {
  for (std::size_t k = pairs_.size(); k-- > 0;) {
    const Pair* pair = &pairs_[k];
    const Span earlier = coefficients.subspan(pair->earlier.first_column, pair->earlier.levels);
    const Span later = coefficients.subspan(pair->later.first_column, pair->later.levels);
    const std::vector<double> before(later.begin(), later.end());
    const auto shift = [&](std::size_t node) {
      return before[pair->references[pair->components[node]]];
    };
    for (std::size_t level = 0; level < earlier.size(); ++level) earlier[level] += shift(level);
    for (std::size_t level = 0; level < later.size(); ++level)
      later[level] -= shift(earlier.size() + level);
  }
  for (double& each : coefficients.subspan(first_.first_column, first_.levels)) each += intercept;
}

}  // namespace aarbcd
