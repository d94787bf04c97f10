#pragma once

#include <atomic>
#include <chrono>
#include <optional>
#include <thread>

#include "aarbcd/fit.hpp"

namespace aarbcd {

/// Thrown out of work that has no partial result, once the alarm has rung.
struct Halted {};

/// A run's clock. It rings at the time limit or when the caller asks to stop, and stays rung.
class Alarm {
 public:
  using Clock = std::chrono::steady_clock;

  /// The options must outlive it.
  explicit Alarm(const Options& options) : options_(options) { start(Clock::now()); }

  /// Starts a run on this thread, the only one that will call the caller back.
  void start(Clock::time_point time) {
    start_ = time;
    caller_ = std::this_thread::get_id();
    asked_at_ = 0;
    interrupted_ = false;
    agreed_.reset();
  }
  void interrupt() { interrupted_ = true; }

  [[nodiscard]] bool is_callers_thread() const { return std::this_thread::get_id() == caller_; }
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }

  /// Why it has rung, if it has. Any thread may ask.
  [[nodiscard]] std::optional<Status> cause() const { return is_shared_ ? agreed_ : local_cause(); }

  /// Among several ranks it rings only once they have agreed on one's own cause.
  void share() { is_shared_ = true; }
  void agree_on(Status cause) { agreed_ = cause; }
  [[nodiscard]] std::optional<Status> local_cause() const {
    const double now = seconds();
    if (is_callers_thread() && options_.keep_going && !interrupted_ &&
        now >= asked_at_ + kSecondsBetweenQuestions) {
      asked_at_ = now;
      try {
        interrupted_ = !options_.keep_going();
      } catch (...) {
        interrupted_ = true;  // so that the other threads stop too
        throw;
      }
    }
    if (interrupted_) return Status::interrupted;
    if (now >= options_.max_seconds) return Status::time_limit;
    return std::nullopt;
  }

 private:
  /// Soon enough for a person, and rare enough for a callback that must take a lock.
  static constexpr double kSecondsBetweenQuestions = 0.2;

  const Options& options_;
  Clock::time_point start_;
  std::thread::id caller_;
  mutable double asked_at_ = 0;
  mutable std::atomic<bool> interrupted_ = false;
  bool is_shared_ = false;
  std::optional<Status> agreed_;
};

}  // namespace aarbcd
