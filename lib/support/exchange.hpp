#pragma once

#include <array>
#include <atomic>
#include <thread>
#include <vector>

#include "support/memory.hpp"
#include "support/simd.hpp"

namespace aarbcd {

/// Adds up short vectors among threads that run together, in a fraction of a microsecond.
/// In round k each part's owner fills its slot and publishes it; then everyone takes the same
/// total.
class Exchange {
 public:
  static constexpr Index kLongest = 256;

  explicit Exchange(int parts) : slots_(parts) {}

  /// Rounds count from 1. A slot is reused two rounds later, by when every reader has moved on.
  double* slot(int part, Index round) { return slots_[part].values[round % 2].data(); }
  void publish(int part, Index round) {
    slots_[part].round.store(round, std::memory_order_release);
  }

  /// out += each part's vector, in order.
  void add_total(Index round, Index size, double* out) {
    for (Slot& each : slots_) {
      for (int spins = 0; each.round.load(std::memory_order_acquire) < round; ++spins) {
        if (spins > kSpinsBeforeYielding) std::this_thread::yield();
      }
      add_scaled(size, 1, each.values[round % 2].data(), out);
    }
  }

 private:
  /// Some microseconds: a thread that takes longer has lost its core, and may need this one.
  static constexpr int kSpinsBeforeYielding = 10000;
  static constexpr std::size_t kCacheLinePair = 128;  // processors fetch lines in pairs

  struct Slot {
    alignas(kCacheLinePair) std::atomic<Index> round = 0;
    alignas(kCacheLinePair) std::array<std::array<double, kLongest>, 2> values{};
  };

  std::vector<Slot> slots_;
};

}  // namespace aarbcd
