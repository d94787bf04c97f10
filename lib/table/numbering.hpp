#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "support/ranks.hpp"

namespace aarbcd {

/// The most levels that a column or a term may have. Their names alone then take gigabytes.
inline constexpr Index kMostLevels = 50'000'000;

/// The key of a row that has none.
inline constexpr Index kNoKey = std::numeric_limits<Index>::min();

/// Each row's place among the distinct keys, which ascend; -1 for a row without a key.
struct Numbering {
  Buffer<Id> codes;
  std::vector<Index> keys;
};

/// The high bits are well mixed.
inline std::uint64_t scrambled(std::uint64_t bits) {
  bits *= 0x9E3779B97F4A7C15U;
  return (bits ^ (bits >> 32U)) * 0xD6E8FEB86659FD93U;
}

/// Finds the places of things that are kept elsewhere, by open addressing.
class PlaceTable {
 public:
  /// The place of the thing with this hash for which is_same(place) holds. If there is none, it is
  /// given the next place. hash_of(place) serves when the table grows.
  template <class IsSame, class HashOf>
  Id find(std::uint64_t hash, const IsSame& is_same, const HashOf& hash_of) {
    if (2 * size_ >= std::ssize(slots_)) reserve(2 * size_, hash_of);
    Id& slot = slot_for(hash, is_same);
    return slot >= 0 ? slot : slot = static_cast<Id>(size_++);
  }

  /// The place that a search for this hash would look at first, or -1; and a prefetch of that.
  [[nodiscard]] Id first_place(std::uint64_t hash) const { return slots_[hash >> shift_]; }
  void prefetch(std::uint64_t hash) const { __builtin_prefetch(&slots_[hash >> shift_]); }

  /// Makes room for this many things in all.
  template <class HashOf>
  void reserve(Index count, const HashOf& hash_of) {
    slots_.assign(std::bit_ceil(std::max<std::size_t>(2 * std::max(count, size_), 16)), -1);
    shift_ = 64 - std::countr_zero(slots_.size());
    for (Id place = 0; place < size_; ++place)
      slot_for(hash_of(place), [](Id /*other*/) { return false; }) = place;
  }

 private:
  template <class IsSame>
  Id& slot_for(std::uint64_t hash, const IsSame& is_same) {
    std::size_t k = hash >> shift_;
    while (slots_[k] >= 0 && !is_same(slots_[k])) k = (k + 1) & (slots_.size() - 1);
    return slots_[k];
  }

  std::vector<Id> slots_;
  Index size_ = 0;
  unsigned shift_ = 0;
};

/// Replaces each code that is not negative by its entry in the map.
inline void renumber(std::span<Id> codes, std::span<const Id> map) {
  for (Id& code : codes) code = code < 0 ? code : map[code];
}

/// Gives it the keys of all ranks.
inline void unite_keys(const Ranks& ranks, Numbering& own) {
  if (!ranks.are_several()) return;
  const std::vector<Index> keys = std::exchange(own.keys, ranks.unite(own.keys));
  std::vector<Id> map(keys.size());  // a muted rank's keys need not be there
  for (std::size_t k = 0, place = 0; k < keys.size() && !ranks.is_muted(); ++k) {
    while (own.keys[place] != keys[k]) ++place;
    map[k] = static_cast<Id>(place);
  }
  renumber(own.codes, map);
}

/// Keys in a narrow range are numbered through an array, and others through a hash table.
template <class Key>
Numbering number_keys(Index rows, const Key& key) {
  constexpr std::uint64_t kSlotsPerRow = 4;
  Numbering found{Buffer<Id>(rows), {}};
  Index least = std::numeric_limits<Index>::max();
  Index most = kNoKey;
  for (Index i = 0; i < rows; ++i) {
    const Index own = key(i);
    least = std::min(least, own == kNoKey ? least : own);
    most = std::max(most, own);
  }
  std::vector<Id> map;
  const std::uint64_t span = static_cast<std::uint64_t>(most) - static_cast<std::uint64_t>(least);
  if (span < std::min<std::uint64_t>(kSlotsPerRow * rows, kMaxDimension)) {
    map.resize(span + 1);
    for (Index i = 0; i < rows; ++i) {
      const Index own = key(i);
      found.codes[i] = own == kNoKey ? -1 : static_cast<Id>(own - least);
      if (own != kNoKey) map[own - least] = 1;
    }
    for (Index k = 0; k < std::ssize(map); ++k) {
      if (std::exchange(map[k], static_cast<Id>(found.keys.size())) != 0)
        found.keys.push_back(least + k);
    }
    if (found.keys.size() == map.size()) return found;
  } else {
    PlaceTable table;
    std::vector<std::pair<Index, Id>> seen;
    for (Index i = 0; i < rows; ++i) {
      const Index own = key(i);
      found.codes[i] = own == kNoKey
                           ? -1
                           : table.find(
                                 scrambled(own), [&](Id place) { return seen[place].first == own; },
                                 [&](Id place) { return scrambled(seen[place].first); });
      if (found.codes[i] == std::ssize(seen)) seen.emplace_back(own, found.codes[i]);
    }
    std::sort(seen.begin(), seen.end());
    map.resize(seen.size());
    for (const auto& [own, place] : seen) {
      map[place] = static_cast<Id>(found.keys.size());
      found.keys.push_back(own);
    }
  }
  renumber(found.codes, map);
  return found;
}

}  // namespace aarbcd
