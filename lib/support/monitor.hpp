#pragma once

#include <functional>
#include <optional>

#include "support/alarm.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// Counts a run's epochs, enforces its limits and calls the progress callback.
class Monitor {
 public:
  /// Both must outlive it.
  Monitor(const Options& options, Alarm& alarm) : options_(options), alarm_(alarm) {}

  /// One on the same clock, with the limit on epochs and the callback of other options.
  [[nodiscard]] Monitor with(const Options& options) const { return {options, alarm_}; }

  /// Starts a further problem, which has already had `epochs`. The clock runs on, and an
  /// interruption stays in force.
  void begin_problem(double objective_constant, Index epochs = 0, Index iterations = 0) {
    constant_ = objective_constant;
    epochs_ = epochs;
    iterations_ = iterations;
  }

  /// Records an epoch of some iterations, and returns whether the run may go on.
  bool end_epoch(Index iterations, double value, double gap) {
    show(++epochs_, iterations_ += iterations, value + constant_, gap);
    return !stop();
  }

  /// Tells the caller of an epoch, if this is the caller's thread.
  void show(Index epochs, Index iterations, double objective, double gap) const {
    if (options_.progress && alarm_.is_callers_thread() && alarm_.cause() != Status::interrupted &&
        !options_.progress({static_cast<double>(epochs), iterations, seconds(), objective, gap})) {
      alarm_.interrupt();
    }
    if (after_epoch && alarm_.is_callers_thread()) after_epoch();
  }

  /// If it is set, it follows each epoch that the caller's thread shows, and may ask for a draft.
  std::function<void()> after_epoch;
  /// Set by a solver that takes many epochs between two points. It writes the step from the last
  /// point to the present iterate, and leaves the iteration as it was.
  std::function<void(Span step)> draft;

  /// Why the run must stop, if it must.
  [[nodiscard]] std::optional<Status> stop() const {
    const std::optional<Status> cause = alarm_.cause();
    if (cause != Status::interrupted && epochs_ >= options_.max_epochs) return Status::epoch_limit;
    return cause;
  }
  [[nodiscard]] bool is_callers_thread() const { return alarm_.is_callers_thread(); }
  /// Whether the alarm has rung, so that even an epoch must be cut short.
  [[nodiscard]] bool is_halted() const { return alarm_.cause().has_value(); }

  [[nodiscard]] Index epochs() const { return epochs_; }
  [[nodiscard]] Index iterations() const { return iterations_; }
  [[nodiscard]] double seconds() const { return alarm_.seconds(); }

 private:
  const Options& options_;
  Alarm& alarm_;
  double constant_ = 0;
  Index epochs_ = 0;
  Index iterations_ = 0;
};

}  // namespace aarbcd
