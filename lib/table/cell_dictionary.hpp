#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "table/numbering.hpp"

namespace aarbcd {

/// Distinct texts, numbered in the order in which they come.
class CellDictionary {
 public:
  Id code_of(std::string_view cell) { return code_of(cell, key_of(cell)); }

  /// Writes the code of each of cell_at(k), or -1 for an empty one. A large dictionary is not in
  /// the cache, so each batch fetches its slots, and then its keys, before it needs them.
  template <class CellAt>
  void encode(const CellAt& cell_at, std::span<Id> codes) {
    constexpr Index kBatch = 32;
    constexpr Index kCachedTexts = 16'384;
    std::array<std::uint64_t, kBatch> keys{};
    for (Index first = 0; first < std::ssize(codes); first += kBatch) {
      const Index count = std::min(kBatch, std::ssize(codes) - first);
      for (Index k = 0; k < count; ++k) keys[k] = key_of(cell_at(first + k));
      for (Index k = 0; k < count && size() > kCachedTexts; ++k)
        table_.prefetch(scrambled(keys[k]));
      for (Index k = 0; k < count && size() > kCachedTexts; ++k) {
        const Id place = std::max(table_.first_place(scrambled(keys[k])), 0);
        __builtin_prefetch(&keys_[place]);
        if (keys[k] >> 63U != 0) __builtin_prefetch(&ends_[place]);
      }
      for (Index k = 0; k < count; ++k)
        codes[first + k] = keys[k] == 0 ? -1 : code_of(cell_at(first + k), keys[k]);
    }
  }

  void reserve(Index count) {
    table_.reserve(count, [&](Id other) { return scrambled(keys_[other]); });
    ends_.reserve(count + 1);
    keys_.reserve(count);
  }

  [[nodiscard]] Index size() const { return std::ssize(ends_) - 1; }
  std::string_view operator[](Id code) const {
    return {bytes_.data() + ends_[code], ends_[code + 1] - ends_[code]};
  }
  /// With what its texts will take as levels.
  [[nodiscard]] double bytes() const {
    constexpr double kBytesPerLevel = 72;
    return 2 * static_cast<double>(bytes_.size()) + kBytesPerLevel * static_cast<double>(size());
  }

 private:
  // This many bytes fit in a key beside their count.
  static constexpr std::size_t kShortCell = 7;

  /// A short cell's size and bytes, which no other cell shares; or a hash with its top bit set.
  static std::uint64_t key_of(std::string_view cell) {
    std::uint64_t key = cell.size();
    if (cell.empty()) return key;
    if (cell.size() <= kShortCell) {
      for (std::size_t k = 0; k < kShortCell;
           ++k)  // sizes vary at random, and this does not branch
        key = key << 8U | static_cast<unsigned char>(cell[std::min(k, cell.size() - 1)]);
      return key;
    }
    for (std::size_t k = 0; k < cell.size(); k += sizeof key) {
      std::uint64_t word = 0;
      std::memcpy(&word, &cell[std::min(k, cell.size() - sizeof word)], sizeof word);
      key = std::rotl(scrambled(key ^ word), 32);
    }
    return key | std::uint64_t{1} << 63U;
  }

  Id code_of(std::string_view cell, std::uint64_t key) {
    const auto is_same = [&](Id other) {
      return keys_[other] == key && (cell.size() <= kShortCell || (*this)[other] == cell);
    };
    const Id code =
        table_.find(scrambled(key), is_same, [&](Id other) { return scrambled(keys_[other]); });
    if (code == size()) {
      ends_.push_back(bytes_.append(cell).size());
      keys_.push_back(key);
    }
    return code;
  }

  PlaceTable table_;
  std::string bytes_;
  std::vector<std::size_t> ends_ = {0};
  std::vector<std::uint64_t> keys_;
};

}  // namespace aarbcd
