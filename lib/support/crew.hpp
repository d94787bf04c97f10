// How threads wait for each other.
//
// A fit forks thousands of times. OpenMP's own barrier needs every thread to arrive, and spins for
// milliseconds meanwhile, so a thread that another process has pushed off its core holds up the
// rest. So a fit opens one parallel region, and inside it the calling thread offers each fork's
// tasks to the others. It takes back any that they have not started, and a thread that waits gives
// up its core. On a busy machine a fit thus runs like one with a single thread.
#pragma once

#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

#include "support/alarm.hpp"

namespace aarbcd {

/// A function of a task's number, which does not throw.
struct CrewTask {
  void (*call)(const void* context, int task) noexcept;
  const void* context;
};

/// Calls it for each number below `tasks`, on as many threads where they can be had, and returns
/// once all are done. While the calling thread waits it polls the alarm, which may be null, since
/// only that thread may ask the caller whether to go on.
void share_tasks(int tasks, CrewTask task, const Alarm* alarm);

/// Runs the work on this thread, with threads - 1 others ready for share_tasks. If it has some
/// already, those serve.
void keep_threads_ready(int threads, const std::function<void()>& work);

/// The same for work that may have a result.
template <class Work>
auto with_threads_ready(int threads, const Work& work) {
  if constexpr (std::is_void_v<std::invoke_result_t<Work>>) {
    keep_threads_ready(threads, work);
  } else {
    std::optional<std::invoke_result_t<Work>> result;
    keep_threads_ready(threads, [&] { result.emplace(work()); });
    return std::move(*result);
  }
}

}  // namespace aarbcd
