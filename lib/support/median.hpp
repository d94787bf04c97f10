#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "support/ranks.hpp"

namespace aarbcd {

/// The upper one of an even count, so that it is always one of the values. There must be some.
template <class Value>
Value median(std::vector<Value> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// For each list, the median of about a hundred of every rank's values; 0 if there are none.
inline std::vector<double> sampled_medians(const std::vector<ConstSpan>& lists,
                                           const Ranks& ranks) {
  constexpr std::size_t kSampled = 101;
  std::vector<std::vector<double>> samples(lists.size());
  for (std::size_t l = 0; l < lists.size(); ++l) {
    for (std::size_t k = 0; k < lists[l].size(); k += 1 + lists[l].size() / kSampled)
      samples[l].push_back(lists[l][k]);
  }
  samples = ranks.concatenate(std::move(samples));
  std::vector<double> found(lists.size());
  for (std::size_t l = 0; l < lists.size(); ++l) {
    for (std::size_t k = l + lists.size(); k < samples.size(); k += lists.size())
      samples[l].insert(samples[l].end(), samples[k].begin(), samples[k].end());
    if (!samples[l].empty()) found[l] = median(std::move(samples[l]));
  }
  return found;
}

inline double sampled_median(ConstSpan values, const Ranks& ranks) {
  return sampled_medians({values}, ranks).front();
}

}  // namespace aarbcd
