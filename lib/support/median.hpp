#pragma once

#include <algorithm>
#include <vector>

namespace aarbcd {

/// The upper one of an even count, so that it is always one of the values. There must be some.
template <class Value>
Value median(std::vector<Value> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace aarbcd
