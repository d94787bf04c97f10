#include "support/crew.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <tuple>
#include <vector>

namespace aarbcd {
namespace {

// A thread that waits spins for a few microseconds, which covers the pause between two steps of a
// block method. Then it offers its core to other threads, and after some time it sleeps. That time
// is several times what it takes to wake it.
constexpr int kSpins = 8000;
constexpr std::chrono::microseconds kWakefulTime{200};
constexpr std::chrono::milliseconds kTimeBetweenPolls{20};
constexpr std::size_t kCacheLinePair = 128;  // processors fetch lines in pairs

/// Where one thread waits for a condition that others bring about.
class Bell {
 public:
  /// Call it after a change that may have made the condition true.
  void ring() {
    if (!is_asleep_) return;
    const std::scoped_lock lock(guard_);
    rung_.notify_one();
  }

  /// Calls poll() now and then while it sleeps.
  template <class Condition, class Poll>
  void wait(const Condition& holds, const Poll& poll) {
    for (int spin = 0; spin < kSpins; ++spin) {
      if (holds()) return;
    }
    for (const auto end = Alarm::Clock::now() + kWakefulTime; Alarm::Clock::now() < end;) {
      std::this_thread::yield();
      if (holds()) return;
    }
    is_asleep_ = true;
    while (!sleep(holds)) poll();
    is_asleep_ = false;
  }

 private:
  template <class Condition>
  bool sleep(const Condition& holds) {
    std::unique_lock lock(guard_);
    return rung_.wait_for(lock, kTimeBetweenPolls, holds);
  }

  std::atomic<bool> is_asleep_ = false;
  std::mutex guard_;
  std::condition_variable rung_;
};

/// The threads of one parallel region. Thread 0 leads, and each other has a post at which it is
/// offered the tasks h, h + size, ...
class Crew {
 public:
  explicit Crew(int size) : posts_(size) {}

  void share(int tasks, CrewTask task, const Alarm* alarm) {
    const int size = std::min(tasks, static_cast<int>(posts_.size()));
    const Job job{task, tasks, size};
    for (int helper = 1; helper < size; ++helper) {
      posts_[helper].job = job;
      posts_[helper].state = State::offered;
      posts_[helper].bell.ring();
    }
    job.run(0);
    for (int helper = 1; helper < size; ++helper) {
      if (posts_[helper].claim(State::idle)) job.run(helper);
    }
    std::exception_ptr failure;
    const auto poll = [&] {
      try {
        if (alarm != nullptr && !failure) std::ignore = alarm->local_cause();
      } catch (...) {
        failure = std::current_exception();
      }
    };
    for (int helper = 1; helper < size; ++helper)
      posts_[0].bell.wait([&] { return posts_[helper].state == State::idle; }, poll);
    if (failure) std::rethrow_exception(failure);
  }

  void help(int helper) {
    Post& post = posts_[helper];
    while (post.state != State::dismissed) {
      post.bell.wait([&] { return post.state != State::idle; }, [] {});
      if (!post.claim(State::taken)) continue;
      post.job.run(helper);
      post.state = State::idle;
      posts_[0].bell.ring();
    }
  }

  void dismiss() {
    for (Post& post : posts_) {
      post.state = State::dismissed;
      post.bell.ring();
    }
  }

 private:
  enum class State { idle, offered, taken, dismissed };
  struct Job {
    CrewTask task;
    int tasks;
    int threads;

    void run(int thread) const {
      for (int k = thread; k < tasks; k += threads) task.call(task.context, k);
    }
  };
  struct alignas(kCacheLinePair) Post {
    std::atomic<State> state = State::idle;
    Job job{};
    alignas(kCacheLinePair) Bell bell;

    bool claim(State next) {
      State expected = State::offered;
      return state == expected && state.compare_exchange_strong(expected, next);
    }
  };

  std::vector<Post> posts_;
};

/// What this thread is doing in a crew. It is empty again whenever the library returns.
struct Role {
  Crew* led = nullptr;
  bool is_in_task = false;
};

Role& this_threads_role() {
  thread_local Role role;
  return role;
}

/// Gives this thread a role for as long as it lives.
class Playing {
 public:
  explicit Playing(Role role) : before_(std::exchange(this_threads_role(), role)) {}
  Playing(const Playing&) = delete;
  Playing& operator=(const Playing&) = delete;
  ~Playing() { this_threads_role() = before_; }

 private:
  Role before_;
};

// At a region's end, and after it, OpenMP's own threads spin for milliseconds, which on a shared
// machine takes longer than a small fit. GCC's runtime spins only briefly if it has more threads
// than processors. So a region on every processor gets one more thread, which does nothing.
int with_spare_thread(int threads) {
  return threads == omp_get_num_procs() ? threads + 1 : threads;
}

}  // namespace

void keep_threads_ready(int threads, const std::function<void()>& work) {
  const Role role = this_threads_role();
  if (threads == 1 || role.led != nullptr || role.is_in_task) return work();
  // OpenMP may grant fewer threads. The leader then takes back the tasks of the missing ones.
  Crew crew(threads);
  std::exception_ptr failure;
#pragma omp parallel num_threads(with_spare_thread(threads))
  {
    const bool leads = omp_get_thread_num() == 0;
    const Playing playing({leads ? &crew : nullptr, !leads});
    if (leads) {
      try {
        work();
      } catch (...) {
        failure = std::current_exception();
      }
      crew.dismiss();
    } else if (omp_get_thread_num() < threads) {
      crew.help(omp_get_thread_num());
    }
  }
  if (failure) std::rethrow_exception(failure);
}

void share_tasks(int tasks, CrewTask task, const Alarm* alarm) {
  const Role role = this_threads_role();
  if (tasks == 1 || role.is_in_task) {
    for (int k = 0; k < tasks; ++k) task.call(task.context, k);
  } else if (role.led == nullptr) {
    keep_threads_ready(tasks, [&] { share_tasks(tasks, task, alarm); });
  } else {
    const Playing playing({role.led, true});
    role.led->share(tasks, task, alarm);
  }
}

}  // namespace aarbcd
