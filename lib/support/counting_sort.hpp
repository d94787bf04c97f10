#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "support/memory.hpp"

namespace aarbcd {

/// Counting sort. Writes the places of `by_place` in the order of their keys, which are below
/// `keys`, and returns where each key's places start, with their count last. It is stable.
inline std::vector<Index> sort_places(std::span<const Id> by_place, Index keys,
                                      Buffer<Id>& places) {
  std::vector<Index> starts(keys + 2);
  for (const Id key : by_place) ++starts[key + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  places.resize(by_place.size());
  for (Id place = 0; place < std::ssize(by_place); ++place)
    places[starts[by_place[place] + 1]++] = place;
  starts.pop_back();
  return starts;
}

}  // namespace aarbcd
