#include "watchdog.hpp"

#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <stop_token>

#include "command.hpp"
#include "program.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {

Watchdog::Watchdog(const Ranks& ranks)
    : thread_([this, ranks](const std::stop_token& stop) { watch(ranks, stop); }) {}

void Watchdog::watch(const Ranks& ranks, const std::stop_token& stop) const {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kBetweenLooks{100};
  std::mutex unshared;
  std::unique_lock lock(unshared);
  std::condition_variable_any sleep;
  Clock::time_point since = Clock::now();
  Index round = -1;
  while (!sleep.wait_for(lock, stop, kBetweenLooks, [&] { return stop.stop_requested(); })) {
    if (!(ranks.is_waiting() || is_last_wait_) || ranks.rounds() != round) since = Clock::now();
    round = ranks.rounds();
    if (std::chrono::duration<double>(Clock::now() - since).count() < seconds_) continue;
    tell_as_rank(ranks, concat("no answer from the other ranks within the --timeout of ",
                               seconds_.load(), " s; a machine or its link may be down"));
    std::_Exit(kBadInput);
  }
}

}  // namespace aarbcd::cli
