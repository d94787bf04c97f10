#pragma once

#include <atomic>
#include <stop_token>
#include <thread>

#include "support/ranks.hpp"

namespace aarbcd::cli {

/// Ends the process with a message if it waits too long in one round. MPI itself would wait for
/// ever on a link that is cut, and no call of it can be taken back.
class Watchdog {
 public:
  /// Long enough for one rank to read or write a large file while the others wait.
  static constexpr double kUsualSeconds = 1800;

  explicit Watchdog(const Ranks& ranks);

  void set_limit(double seconds) { seconds_ = seconds; }
  /// From now on it counts as waiting, as it does in MPI_Finalize.
  void begin_last_wait() { is_last_wait_ = true; }

 private:
  void watch(const Ranks& ranks, const std::stop_token& stop) const;

  std::atomic<double> seconds_ = kUsualSeconds;
  std::atomic<bool> is_last_wait_ = false;
  std::jthread thread_;
};

}  // namespace aarbcd::cli
