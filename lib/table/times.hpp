// Dates, times and durations as text.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "aarbcd/base.hpp"

namespace aarbcd {

inline constexpr Index kSecondsPerDay = 86'400;
inline constexpr Index kNanosecondsPerSecond = 1'000'000'000;

/// An instant in UTC, from the start of 1970; or a time of day, from midnight.
struct Time {
  Index seconds = 0;
  Index nanoseconds = 0;
  bool has_date = true;
};

/// A date, a time of day or both, in ISO 8601's extended form, with a T or a space between them. A
/// time without a zone is taken to be in UTC.
std::optional<Time> read_time(std::string_view text);
/// As in 2020-01-31, 2020-01-31 12:30:00.5 or 12:30:00, with no more than it needs.
std::string spelled_time(Time time);
/// The time that is this many ticks from the start.
Time time_of(Index ticks, Index ticks_per_second, bool has_date);

/// The seconds of a duration as pandas writes it: "3 days" or "-1 days +23:59:58.5".
std::optional<double> read_duration(std::string_view text);
/// The same double for one length of time, in any unit.
double seconds_of(Time length);

}  // namespace aarbcd
