#pragma once

#include <cstdint>
#include <vector>

#include "support/random.hpp"

namespace aarbcd {

/// Picks the next block in constant time.
class Sampler {
 public:
  enum class Order {
    independent,  ///< by the weights
    shuffled,     ///< each block once, then again in a fresh order
    cyclic        ///< in one random order, again and again
  };

  /// A block of weight 0 is never picked. Only independent draws use the weights' sizes.
  Sampler(Order order, const std::vector<double>& weights, std::uint64_t seed);

  /// Shuffled, but neighbouring blocks that have the same run follow each other.
  Sampler(const std::vector<Index>& runs, std::uint64_t seed);

  Index next();
  [[nodiscard]] double probability(Index block) const { return probabilities_[block]; }
  [[nodiscard]] double least_probability() const { return least_; }
  /// The blocks that can be picked; for a cyclic sampler, in its order.
  [[nodiscard]] const std::vector<Index>& blocks() const { return blocks_; }

 private:
  /// A column of Walker's alias table: its own block below the threshold, otherwise the alias.
  struct Slot {
    double threshold;
    Index alias;
  };

  void build_alias_table();
  void shuffle_runs();

  Order order_;
  Random random_;
  std::vector<Index> blocks_;
  std::vector<double> probabilities_;
  std::vector<Slot> slots_;
  std::vector<std::vector<Index>> runs_;
  double least_ = 1;
  Index position_ = 0;
};

}  // namespace aarbcd
