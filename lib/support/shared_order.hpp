// Orders items that lie on several ranks, by sample sort (Blelloch and others 1991).
#pragma once

#include <algorithm>
#include <numeric>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/ranks.hpp"

namespace aarbcd {

/// Cuts the keys of all ranks into a range for each, with about as many items in every range.
template <class Key>
class KeyRanges {
 public:
  /// key_at(k) is that of this rank's item k, in ascending order. Its calls ascend too.
  template <class KeyAt>
  KeyRanges(const Ranks& ranks, Index count, const KeyAt& key_at) {
    constexpr Index kSampled = 256;  // a range is then right to about a hundredth of a share
    const Index size = std::min(count, kSampled);
    std::vector<std::pair<Key, double>> sample;
    sample.reserve(size);
    for (Index k = 0; k < size; ++k)
      sample.emplace_back(key_at((2 * k + 1) * count / (2 * size)),
                          static_cast<double>(count) / static_cast<double>(size));
    sample = ranks.concatenate(std::move(sample));
    std::sort(sample.begin(), sample.end());
    double total = 0;
    for (const auto& [key, items] : sample) total += items;
    for (double before = 0; const auto& [key, items] : sample) {
      while (before * ranks.size() >= total * static_cast<double>(starts_.size() + 1) &&
             std::ssize(starts_) + 1 < ranks.size())
        starts_.push_back(key);
      before += items;
    }
  }

  [[nodiscard]] int owner(const Key& key) const {
    return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), key) -
                            starts_.begin());
  }

 private:
  std::vector<Key> starts_;  // of each range but the first
};

/// Each key's place among those of all ranks. They must be distinct, and a muted rank has none.
template <class Key>
std::vector<Index> places_in_order(const Ranks& ranks, std::vector<Key> keys) {
  const auto places_among = [](std::vector<Key> given, Index first) {
    std::vector<std::pair<Key, Index>> sorted;
    sorted.reserve(given.size());
    for (const Key& key : std::exchange(given, {})) sorted.emplace_back(key, std::ssize(sorted));
    std::sort(sorted.begin(), sorted.end());
    std::vector<Index> places(sorted.size());
    for (const auto& [key, k] : sorted) places[k] = first++;
    return places;
  };
  if (!ranks.are_several()) return places_among(std::move(keys), 0);

  std::vector<Key> sorted = keys;
  std::sort(sorted.begin(), sorted.end());
  const KeyRanges<Key> ranges(ranks, std::ssize(keys), [&](Index k) { return sorted[k]; });
  sorted = std::vector<Key>();
  // A muted rank owns a range like any other.
  const Ranks all = ranks.muting(false);
  std::vector<std::string> parcels(ranks.size());
  for (const Key& key : keys) pack(parcels[ranges.owner(key)], key);
  std::vector<Key> own;
  std::vector<Index> ends;
  for (const std::string& each : all.exchange(std::move(parcels))) {
    for (std::string_view parcel = each; !parcel.empty();) unpack(parcel, own.emplace_back());
    ends.push_back(std::ssize(own));
  }
  const Index first = all.place_of(std::ssize(own)).first;
  std::vector<Index> places = places_among(std::move(own), first);
  parcels.assign(ranks.size(), "");
  for (Index k = 0, r = 0; r < ranks.size(); ++r) {
    for (; k < ends[r]; ++k) pack(parcels[r], places[k]);
  }
  parcels = all.exchange(std::move(parcels));
  std::vector<std::string_view> answers(parcels.begin(), parcels.end());
  places.resize(keys.size());
  for (std::size_t k = 0; k < keys.size(); ++k) unpack(answers[ranges.owner(keys[k])], places[k]);
  return places;
}

}  // namespace aarbcd
