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

Sampler::Sampler(const std::vector<Index>& runs, std::uint64_t seed)
    : Sampler(Order::shuffled, std::vector<double>(runs.size(), 1.0), seed) {
  for (Index block = 0; block < std::ssize(runs); ++block) {
    if (block == 0 || runs[block] != runs[block - 1]) runs_.emplace_back();
    runs_.back().push_back(block);
  }
}

void Sampler::shuffle_runs() {
  random_.shuffle(std::span(runs_));
  blocks_.clear();
  for (std::vector<Index>& run : runs_) {
    random_.shuffle(std::span(run));
    blocks_.insert(blocks_.end(), run.begin(), run.end());
  }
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
  if (position_ == 0 && !runs_.empty()) shuffle_runs();
  if (order_ == Order::shuffled && runs_.empty())
    std::swap(blocks_[position_], blocks_[position_ + random_.below(count - position_)]);
  return blocks_[position_++];
}

}  // namespace aarbcd
