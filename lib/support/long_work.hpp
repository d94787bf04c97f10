#pragma once

#include <cmath>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "support/alarm.hpp"
#include "support/text.hpp"

namespace aarbcd {

/// What the tool and Python print for a listener's arguments.
inline std::string progress_line(std::string_view step, double share) {
  return concat("aarbcd: ", step,
                std::isnan(share) ? "" : concat(": ", std::floor(100 * share), '%'));
}

/// Keeps the caller informed of work that has no epochs, once it has gone on for a while, and ends
/// it when the alarm rings.
class LongWork {
 public:
  /// It gets a step's name, and the share that is done or NaN.
  using Listener = std::function<void(std::string_view step, double share)>;

  /// The alarm must outlive it.
  LongWork(Listener listener, const Alarm& alarm) : listener_(std::move(listener)), alarm_(alarm) {}

  /// After the alarm's clock has been started again.
  void restart() { shown_at_ = 0; }

  /// A step that cannot tell how far it is says how long it may take, and is then shown at once.
  void begin(std::string step, double silent_seconds = 0) {
    step_ = std::move(step);
    if (silent_seconds > kSecondsBetweenLines) shown_at_ = -kSecondsBetweenLines;
    show(std::nan(""));
  }

  /// Any thread may call it. Throws Halted if the alarm has rung.
  void advance(double share) {
    if (alarm_.cause()) throw Halted{};
    show(share);
  }

  void show(double share) {
    if (!listener_ || !alarm_.is_callers_thread() ||
        alarm_.seconds() < shown_at_ + kSecondsBetweenLines)
      return;
    shown_at_ = alarm_.seconds();
    listener_(step_, share);
  }

 private:
  /// Rare enough for a log, and soon enough for a person who wonders.
  static constexpr double kSecondsBetweenLines = 5;

  Listener listener_;
  const Alarm& alarm_;
  std::string step_;
  double shown_at_ = 0;
};

}  // namespace aarbcd
