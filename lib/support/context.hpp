#pragma once

#include <utility>

#include "aarbcd/options.hpp"
#include "support/alarm.hpp"

namespace aarbcd {

/// Counts of work done, which tests read in place of a clock.
struct Counters {
  Index analyses = 0;
  Index factorisations = 0;
};

/// What the parts of one solver share.
struct Context {
  /// It has an alarm of its own, unless it is given one, which must outlive it.
  explicit Context(Options given, Alarm* shared = nullptr)
      : options(std::move(given)),
        own_alarm(options),
        alarm(shared != nullptr ? *shared : own_alarm) {}

  Options options;
  Alarm own_alarm;
  Alarm& alarm;
  mutable Counters counters;
};

}  // namespace aarbcd
