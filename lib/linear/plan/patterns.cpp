#include "linear/plan/patterns.hpp"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace aarbcd {
namespace {

/// A hash of a column's length and of a few of its rows.
template <class Row>
std::uint64_t fingerprint(const Column<Row>& column) {
  constexpr std::uint64_t kMixer = 0x9e3779b97f4a7c15;  // 2^64 over the golden ratio
  constexpr Index kProbes = 8;
  auto hash = static_cast<std::uint64_t>(column.size);
  for (Index k = 0; k < kProbes; ++k) {
    hash = (hash ^ (hash >> 29U)) * kMixer + column.rows[(column.size - 1) * k / (kProbes - 1)];
  }
  return hash;
}

}  // namespace

std::vector<std::vector<Id>> groups_with_one_pattern(const Design& design,
                                                     const std::function<bool(Id)>& matters) {
  const Reservation held = design.reserve_vectors(0.125, 2);
  std::vector<bool> length_matters(design.rows() + 1);
  for (Id j = 0; j < design.variables(); ++j) {
    if (design.length(j) > 1 && matters(j)) length_matters[design.length(j)] = true;
  }
  std::vector<std::vector<Id>> groups;
  design.with_columns([&](auto column) {
    std::vector<std::pair<std::uint64_t, Id>> keys;
    for (Id j = 0; j < design.variables(); ++j) {
      if (length_matters[design.length(j)]) keys.emplace_back(fingerprint(column(j)), j);
    }
    std::sort(keys.begin(), keys.end());
    for (std::size_t first = 0, end = 0; first < keys.size(); first = end) {
      const auto model = column(keys[first].second);
      const auto is_alike = [&](const auto& other) {
        return other.size == model.size &&
               (model.size == design.rows() ||
                std::equal(model.rows, model.rows + model.size, other.rows));
      };
      end = first + 1;
      while (end < keys.size() && keys[end].first == keys[first].first &&
             is_alike(column(keys[end].second))) {
        ++end;
      }
      if (end - first < 2) continue;
      std::vector<Id> group;
      for (std::size_t k = first; k < end; ++k) group.push_back(keys[k].second);
      if (std::any_of(group.begin(), group.end(), matters)) groups.push_back(std::move(group));
    }
  });
  std::sort(groups.begin(), groups.end());
  return groups;
}

}  // namespace aarbcd
