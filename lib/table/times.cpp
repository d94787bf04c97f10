#include "table/times.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "support/text.hpp"
#include "support/unicode.hpp"

namespace aarbcd {
namespace {

constexpr int kNanosecondDigits = 9;

/// Reads fields from the start of a text. After any mismatch it has failed for good.
class TimeFields {
 public:
  explicit TimeFields(std::string_view text) : rest_(text) {}

  [[nodiscard]] bool has_more() const { return holds_ && !rest_.empty(); }
  [[nodiscard]] bool is_read() const { return holds_ && rest_.empty(); }
  void require(bool holds) { holds_ = holds_ && holds; }

  bool take(std::string_view word) {
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  Index digits(int least, int most, Index largest) {
    Index value = 0;
    for (taken_ = 0; taken_ < most && !rest_.empty() && is_digit(rest_.front()); ++taken_) {
      value = 10 * value + (rest_.front() - '0');
      rest_.remove_prefix(1);
    }
    require(taken_ >= least && value <= largest);
    return value;
  }

  /// HH:MM, and perhaps :SS with a fraction.
  Time clock() {
    Time time{3600 * digits(2, 2, 23), 0, false};
    require(take(":"));
    time.seconds += 60 * digits(2, 2, 59);
    if (!take(":")) return time;
    time.seconds += digits(2, 2, 59);
    if (!take(".")) return time;
    time.nanoseconds = digits(1, kNanosecondDigits, kNanosecondsPerSecond);
    for (int k = taken_; k < kNanosecondDigits; ++k) time.nanoseconds *= 10;
    return time;
  }

  /// The seconds by which Z, UTC, +HH, +HHMM or +HH:MM is ahead of UTC.
  Index zone() {
    if (!has_more() || take("Z") || take(" UTC")) return 0;
    const Index sign = take("-") ? -1 : 1;
    require(sign < 0 || take("+"));
    const Index hours = digits(2, 2, 23);
    const bool has_minutes = take(":") || has_more();
    return sign * (3600 * hours + (has_minutes ? 60 * digits(2, 2, 59) : 0));
  }

 private:
  std::string_view rest_;
  int taken_ = 0;
  bool holds_ = true;
};

std::string padded(Index value, std::size_t width) {
  const std::string digits = concat(std::abs(value));
  return concat(value < 0 ? "-" : "", std::string(width - std::min(width, digits.size()), '0'),
                digits);
}

}  // namespace

std::optional<Time> read_time(std::string_view text) {
  if (text.size() < 5 || (text[2] != ':' && text[4] != '-')) return std::nullopt;
  TimeFields fields(text);
  if (text[2] == ':') {
    const Time time = fields.clock();
    return fields.is_read() ? std::optional(time) : std::nullopt;
  }
  const std::chrono::year year(static_cast<int>(fields.digits(4, 4, 9999)));
  fields.require(fields.take("-"));
  const std::chrono::month month(fields.digits(2, 2, 12));
  fields.require(fields.take("-"));
  const std::chrono::year_month_day date(year, month, std::chrono::day(fields.digits(2, 2, 31)));
  if (!date.ok()) return std::nullopt;
  Time time;
  if (fields.take("T") || fields.take(" ")) {
    time = fields.clock();
    time.seconds -= fields.zone();
  }
  time.seconds += kSecondsPerDay * std::chrono::sys_days(date).time_since_epoch().count();
  time.has_date = true;
  return fields.is_read() ? std::optional(time) : std::nullopt;
}

std::string spelled_time(Time time) {
  // The calendar of std::chrono ends about 32,000 years from now.
  constexpr Index kMostDays = 11'000'000;
  const Index of_day = (time.seconds % kSecondsPerDay + kSecondsPerDay) % kSecondsPerDay;
  const Index days = time.seconds / kSecondsPerDay - (time.seconds < 0 && of_day > 0 ? 1 : 0);
  std::string text;
  if (time.has_date) {
    const std::chrono::year_month_day date{
        std::chrono::sys_days(std::chrono::days(std::abs(days) > kMostDays ? 0 : days))};
    text = std::abs(days) > kMostDays ? concat("day ", days)
                                      : concat(padded(static_cast<int>(date.year()), 4), '-',
                                               padded(static_cast<unsigned>(date.month()), 2), '-',
                                               padded(static_cast<unsigned>(date.day()), 2));
    if (of_day == 0 && time.nanoseconds == 0) return text;
    text += ' ';
  }
  text += concat(padded(of_day / 3600, 2), ':', padded(of_day / 60 % 60, 2), ':',
                 padded(of_day % 60, 2));
  if (time.nanoseconds == 0) return text;
  text += concat('.', padded(time.nanoseconds, kNanosecondDigits));
  return text.erase(text.find_last_not_of('0') + 1);
}

Time time_of(Index ticks, Index ticks_per_second, bool has_date) {
  const Index rest = ticks % ticks_per_second;
  return {ticks / ticks_per_second - (rest < 0 ? 1 : 0),
          (rest < 0 ? rest + ticks_per_second : rest) * (kNanosecondsPerSecond / ticks_per_second),
          has_date};
}

std::optional<double> read_duration(std::string_view text) {
  constexpr int kDayDigits = 9;
  TimeFields fields(text);
  const Index sign = fields.take("-") ? -1 : 1;
  const Index days = sign * fields.digits(1, kDayDigits, kNanosecondsPerSecond);
  if (!fields.take(" days")) return std::nullopt;
  Time length = fields.take(" +") || fields.take(" ") ? fields.clock() : Time();
  length.seconds += kSecondsPerDay * days;
  return fields.is_read() ? std::optional(seconds_of(length)) : std::nullopt;
}

double seconds_of(Time length) {
  // A short negative length would lose its digits against the whole second before it.
  const Index borrowed = length.seconds < 0 && length.nanoseconds > 0 ? 1 : 0;
  return static_cast<double>(length.seconds + borrowed) +
         static_cast<double>(length.nanoseconds - borrowed * kNanosecondsPerSecond) /
             kNanosecondsPerSecond;
}

}  // namespace aarbcd
