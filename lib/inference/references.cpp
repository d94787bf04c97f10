#include "inference/references.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "certify/separated_levels.hpp"

namespace aarbcd {

References::References(std::span<const TermColumns> factors, Ranks ranks)
    : ranks_(std::move(ranks)),
      first_(factors.front()),
      are_enough_(factors.size() == 1 || (factors.size() == 2 && factors[1].slope_of < 0)) {
  for (const TermColumns& later : factors.subspan(1)) {
    if (later.slope_of >= 0) continue;
    Pair best{later, later, {}, {}};
    Index most = 0;
    for (const TermColumns& earlier : std::span(factors.data(), &later)) {
      if (earlier.slope_of >= 0) continue;
      Components found = connected_components(earlier, later, {}, ranks_);
      if (found.count <= most) continue;
      most = found.count;
      best = {earlier, later, std::move(found.of), std::vector<Id>(most, -1)};
    }
    count_ += most;
    for (auto level = static_cast<Id>(later.levels - 1);
         level >= 0 && !later.dividing(ranks_).is_muted(); --level)
      best.references[best.components[best.earlier.levels + level]] = level;
    std::vector<double> owners;  // minus the first rank that has a level in each component
    owners.reserve(best.references.size());
    for (const Id level : best.references)
      owners.push_back(level < 0 ? -kInfinity : -later.dividing(ranks_).rank());
    later.dividing(ranks_).maximise(owners);
    for (std::size_t c = 0; c < owners.size(); ++c) {
      if (-owners[c] != later.dividing(ranks_).rank()) best.references[c] = -1;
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
    std::vector<double> shifts;
    shifts.reserve(pair->references.size());
    for (const Id level : pair->references) shifts.push_back(level < 0 ? 0 : later[level]);
    pair->later.dividing(ranks_).sum(Span(shifts));
    const auto shift = [&](std::size_t node) {
      return pair->components[node] < 0 ? 0 : shifts[pair->components[node]];
    };
    for (std::size_t level = 0; level < earlier.size(); ++level) earlier[level] += shift(level);
    for (std::size_t level = 0; level < later.size(); ++level)
      later[level] -= shift(earlier.size() + level);
  }
  for (double& each : coefficients.subspan(first_.first_column, first_.levels)) each += intercept;
}

}  // namespace aarbcd
