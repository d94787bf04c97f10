#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {

/// The upper one of an even count, so that it is always one of the values. There must be some.
template <class Value>
Value median(std::vector<Value> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// The median of about a hundred of the values, which must not be none.
inline double sampled_median(std::span<const double> values) {
  constexpr std::size_t kSampled = 101;
  std::vector<double> sample;
  for (std::size_t k = 0; k < values.size(); k += 1 + values.size() / kSampled)
    sample.push_back(values[k]);
  return median(std::move(sample));
}

}  // namespace aarbcd
