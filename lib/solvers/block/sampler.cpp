#include "solvers/block/sampler.hpp"

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>

namespace aarbcd {

Sampler::Sampler(Order order, const std::vector<double>& weights, std::uint64_t seed)
    : order_(order), random_(seed), probabilities_(weights.size()) {
  double total = 0;
  for (Index block = 0; block < std::ssize(weights); ++block) {
    if (weights[block] == 0) continue;
    blocks_.push_back(block);
    total += probabilities_[block] = order == Order::independent ? weights[block] : 1;
  }
  for (const Index block : blocks_) least_ = std::min(least_, probabilities_[block] /= total);
  if (order == Order::independent) build_alias_table();
  if (order == Order::cyclic) random_.shuffle(std::span(blocks_));
}

void Sampler::build_alias_table() {
  std::vector<Index> under;
  std::vector<Index> over;
  for (const Index block : blocks_) {
    const double height = probabilities_[block] * static_cast<double>(blocks_.size());
    (height < 1 ? under : over).push_back(std::ssize(slots_));
    slots_.push_back({height, block});
  }
  while (!under.empty() && !over.empty()) {
    Slot& filled = slots_[under.back()];
    Slot& donor = slots_[over.back()];
    under.pop_back();
    filled.alias = blocks_[over.back()];
    donor.threshold -= 1 - filled.threshold;
    if (donor.threshold < 1) {
      under.push_back(over.back());
      over.pop_back();
    }
  }
}

Index Sampler::next() {
  const Index count = std::ssize(blocks_);
  if (order_ == Order::independent) {
    const Index slot = random_.below(count);
    return random_.uniform() < slots_[slot].threshold ? blocks_[slot] : slots_[slot].alias;
  }
  if (position_ == count) position_ = 0;
  if (order_ == Order::shuffled)
    std::swap(blocks_[position_], blocks_[position_ + random_.below(count - position_)]);
  return blocks_[position_++];
}

}  // namespace aarbcd
