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
  explicit Context(Options given) : options(std::move(given)), alarm(options) {}

  Options options;
  mutable Alarm alarm;
  mutable Counters counters;
};

}  // namespace aarbcd
