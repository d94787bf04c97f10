// Threads. Work is cut into parts that depend on the thread count alone, and partial sums are
// added in order, so a result's bits do not depend on how the parts were scheduled.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "aarbcd/base.hpp"
#include "support/alarm.hpp"
#include "support/crew.hpp"
#include "support/simd.hpp"

namespace aarbcd {

struct Range {
  Index begin;
  Index end;
  [[nodiscard]] Index size() const { return end - begin; }
};

/// The part-th of `parts` nearly equal shares of a range.
inline Range share(Range whole, int part, int parts) {
  return {whole.begin + whole.size() * part / parts,
          whole.begin + whole.size() * (part + 1) / parts};
}

template <std::size_t Count>
using Sums = std::array<double, Count>;

/// Adds up the parts' Sums, in order.
template <class Partial>
Partial total_of(std::span<Partial> parts) {
  Partial total{};
  for (const Partial& part : parts) {
    for (std::size_t k = 0; k < total.size(); ++k) total[k] += part[k];
  }
  return total;
}

class Team {
 public:
  static constexpr int kMaxThreads = 256;
  /// Below about this many operations, waking the threads costs more than it saves.
  static constexpr Index kSmallWork = 4096;

  /// 0 threads stands for as many as OpenMP offers. The alarm must outlive every copy.
  explicit Team(int threads, Vectors vectors = Vectors::widest, const Alarm* alarm = nullptr);

  [[nodiscard]] int size() const { return threads_; }
  [[nodiscard]] Vectors vectors() const { return vectors_; }
  /// This team with no more threads than `work` operations can keep busy.
  [[nodiscard]] Team sized_for(double work, double work_per_thread) const;

  [[nodiscard]] Team without_alarm() const;
  /// Throws Halted if the alarm has rung. Work that may take many passes calls it as it goes.
  void heed_alarm() const {
    if (alarm_ != nullptr && alarm_->cause()) throw Halted{};
  }

  /// Calls task(part) for each part; no task may wait for another. An exception in a task is
  /// rethrown here.
  template <class Task>
  void run(const Task& task, Index work = kSmallWork) const {
    fork([](const void* context, int part) { (*static_cast<const Task*>(context))(part); }, &task,
         work);
  }

  /// The processors that this process may use.
  static int cores();
  /// The threads that it uses unless it is told otherwise.
  static int offered();
  /// Runs work that forks many times, with the threads kept ready for it, and returns its result.
  template <class Work>
  auto host(const Work& work) const {
    return with_threads_ready(std::min(threads_, cores_), work);
  }

  /// Calls kernel(range), vectorised, on a share of 0..size for each part.
  template <class Kernel>
  void for_shares(Index size, const Kernel& kernel) const {
    run([&](int part) { vectorised(vectors_, [&] {
                          kernel(share({0, size}, part, threads_));
                        }); },
        size / 4);
  }

  /// The same for a kernel that returns Sums, which are added up.
  template <class Kernel>
  auto sum_shares(Index size, const Kernel& kernel) const {
    using Partial = std::invoke_result_t<Kernel, Range>;
    std::array<Partial, kMaxThreads> partial;
    run(
        [&](int part) {
          partial[part] = vectorised(vectors_, [&] {
            return kernel(share({0, size}, part, threads_));
          });
        },
        size / 4);
    return total_of(std::span(partial).first(threads_));
  }

  /// Calls visit(i) for each i below size; the calls must be independent.
  template <class Visit>
  void for_each(Index size, const Visit& visit) const {
    for_shares(size, [&](Range range) {
#pragma omp simd
      for (Index i = range.begin; i < range.end; ++i) visit(i);
    });
  }

  /// The sum of term(i) for i below size.
  template <class Term>
  double sum(Index size, const Term& term) const {
    return sum_shares(size, [&](Range range) {
      return Sums<1>{sum_terms(range.size(), [&](Index i) { return term(range.begin + i); })};
    })[0];
  }

  /// The ascending i below size for which holds(i).
  template <class Number, class Test>
  std::vector<Number> select(Index size, const Test& holds) const {
    std::vector<std::vector<Number>> parts(threads_);
    run(
        [&](int part) {
          const Range local = share({0, size}, part, threads_);
          std::vector<Number> found;
          for (Index i = local.begin; i < local.end; ++i) {
            if (holds(i)) found.push_back(static_cast<Number>(i));
          }
          parts[part] = std::move(found);
        },
        size / 2);
    for (int part = 1; part < threads_; ++part)
      parts[0].insert(parts[0].end(), parts[part].begin(), parts[part].end());
    return std::move(parts[0]);
  }

 private:
  void fork(void (*call)(const void*, int), const void* context, Index work) const;

  int threads_;
  int cores_;  // more threads than these would only take turns, so they share the parts
  Vectors vectors_;
  const Alarm* alarm_;
};

/// While it lives, OpenMP code that this thread calls in other libraries stays on this thread.
class SingleThreaded {
 public:
  SingleThreaded();
  SingleThreaded(const SingleThreaded&) = delete;
  SingleThreaded& operator=(const SingleThreaded&) = delete;
  ~SingleThreaded();

 private:
  int threads_;
  int levels_;
};

}  // namespace aarbcd
