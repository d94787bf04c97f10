#include "support/team.hpp"

#include <omp.h>

#include <cmath>
#include <exception>
#include <mutex>

#include "support/control_group.hpp"
#include "support/memory.hpp"

namespace aarbcd {
namespace {

// OpenMP ends the process if it cannot start a thread, so under `ulimit -v` ask for fewer.
int startable(int threads) {
  constexpr std::size_t kStackAndArena = std::size_t{160} << 20U;
  while (threads > 1 && !has_address_space(threads * kStackAndArena)) threads /= 2;
  return threads;
}

/// More threads than a quota has processors would only be throttled.
int within_quota(int threads) {
  return static_cast<int>(std::clamp<double>(std::ceil(GroupLimits::local().cpus), 1, threads));
}

}  // namespace

Team::Team(int threads, Vectors vectors, const Alarm* alarm)
    : threads_(startable(std::min(threads > 0 ? threads : offered(), kMaxThreads))),
      cores_(threads_ > 1 ? cores() : 1),
      vectors_(std::min(vectors, widest_vectors())),
      alarm_(alarm) {}

Team Team::sized_for(double work, double work_per_thread) const {
  Team team = *this;
  team.threads_ = static_cast<int>(std::clamp<double>(work / work_per_thread, 1, threads_));
  return team;
}

Team Team::without_alarm() const {
  Team team = *this;
  team.alarm_ = nullptr;
  return team;
}

int Team::offered() {
  return within_quota(omp_get_max_threads());
}

int Team::cores() {
  return within_quota(omp_get_num_procs());
}

void Team::fork(void (*call)(const void*, int), const void* context, Index work) const {
  if (threads_ == 1 || work < kSmallWork) {
    for (int part = 0; part < threads_; ++part) call(context, part);
    return;
  }
  const int tasks = std::min(threads_, cores_);
  std::exception_ptr failure;
  int failed_part = threads_;
  std::mutex guard;
  const auto run_parts = [=, &failure, &failed_part, &guard, parts = threads_](int task) {
    for (int part = task; part < parts; part += tasks) {
      try {
        call(context, part);
      } catch (...) {
        // The first part's error wins, so that a message does not depend on timing.
        const std::scoped_lock lock(guard);
        if (part < failed_part) {
          failed_part = part;
          failure = std::current_exception();
        }
      }
    }
  };
  const auto run_task = [](const void* local, int task) noexcept {
    (*static_cast<const decltype(run_parts)*>(local))(task);
  };
  share_tasks(tasks, {run_task, &run_parts}, alarm_);
  if (failure) std::rethrow_exception(failure);
}

SingleThreaded::SingleThreaded()
    : threads_(omp_get_max_threads()), levels_(omp_get_max_active_levels()) {
  omp_set_num_threads(1);
  omp_set_max_active_levels(0);
}

SingleThreaded::~SingleThreaded() {
  omp_set_max_active_levels(levels_);
  omp_set_num_threads(threads_);
}

}  // namespace aarbcd
