#include "table/cells.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <system_error>

#include "aarbcd/base.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// A double holds every whole number of this many digits.
constexpr std::size_t kExactDigits = 15;
constexpr std::string_view kDecimalDigits = "0123456789";

bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

/// Takes a prefix or a suffix off the text, if it has one of these.
bool strip(std::string_view& text, std::initializer_list<std::string_view> ends) {
  for (const std::string_view end : ends) {
    if (text.starts_with(end)) return text.remove_prefix(end.size()), true;
    if (text.ends_with(end)) return text.remove_suffix(end.size()), true;
  }
  return false;
}

}  // namespace

CellNumber read_number(std::string_view cell) {
  // Signs come at random, so nothing branches on them.
  const char sign = cell.empty() ? '0' : cell.front();
  cell.remove_prefix(static_cast<std::size_t>(sign == '-') + static_cast<std::size_t>(sign == '+'));
  std::size_t digits = 0;
  std::uint64_t whole = 0;
  for (; digits < cell.size() && is_digit(cell[digits]); ++digits)
    whole = 10 * whole + (cell[digits] - '0');
  const bool is_plain = !(digits > 1 && cell[0] == '0') && digits <= kExactDigits;
  const auto with_sign = [&](double size) {
    return size * (1 - 2 * static_cast<int>(sign == '-')) + 0.0;
  };
  if (digits == cell.size() && digits <= kExactDigits)
    return {digits > 0, with_sign(static_cast<double>(static_cast<Index>(whole))), is_plain};
  const char next = digits < cell.size() ? cell[digits] : '0';
  const char mark = next == '.' || next == ',' ? next : '\0';
  if (digits == 0 && mark == 0) return {};
  const char* end = cell.data() + cell.size();
  double size = 0;
  const auto [stop, code] = fast_float::from_chars_advanced(
      cell.data(), end, size,
      fast_float::parse_options{fast_float::chars_format::general, next == ',' ? ',' : '.'});
  return {.is_number = code != std::errc::invalid_argument && stop == end && std::isfinite(size),
          .value = with_sign(size),
          // Without a sign in its exponent, 1E2 is as likely a code as a number.
          .is_plain = is_plain && (mark != 0 || cell.find_first_of("+-") != std::string_view::npos),
          .mark = mark,
          .may_be_thousands = cell.size() == digits + 4 && mark != 0 && digits >= 1 &&
                              digits <= 3 && cell[0] != '0'};
}

bool is_formatted_number(std::string_view cell) {
  bool is_decorated = false;
  while (strip(cell, {"$", "%", "€", "£", "¥", "−", "(", ")", " ", "\u00A0", "\u202F"}))
    is_decorated = true;
  strip(cell, {"-", "+"});
  if (cell.empty() || !is_digit(cell.front())) return false;
  // Groups of three digits after the first, and then perhaps a fraction.
  std::size_t digits = std::min(cell.find_first_not_of(kDecimalDigits), cell.size());
  if (digits > 3) return is_decorated && read_number(cell).is_number;
  int groups = 0;
  for (cell.remove_prefix(digits); !cell.empty(); ++groups) {
    const bool is_mark = cell.front() == '.' || cell.front() == ',';
    const std::size_t width = cell.find_first_of(kDecimalDigits);
    const std::string_view separator = cell.substr(0, width);
    if (width == std::string_view::npos || (is_mark && width > 1) ||
        !(is_mark || separator == " " || separator == "'" || separator == "\u00A0" ||
          separator == "\u202F")) {
      return false;
    }
    cell.remove_prefix(width);
    digits = std::min(cell.find_first_not_of(kDecimalDigits), cell.size());
    cell.remove_prefix(digits);
    if (digits != 3 && !(is_mark && cell.empty())) return false;
  }
  return is_decorated || groups > 0;
}

std::string level_of(double value) {
  constexpr double kLargestWhole = 9e18;
  return value == std::trunc(value) && std::abs(value) < kLargestWhole
             ? concat(static_cast<Index>(value))
             : concat(value);
}

std::string level_of(std::string_view cell, char decimal) {
  const CellNumber number = read_number(cell);
  if (!number.is_number || (number.mark != 0 && number.mark != decimal)) return std::string(cell);
  if (number.is_plain) return level_of(number.value);
  const std::size_t mark = cell.find(decimal);
  const bool is_whole = mark != std::string_view::npos &&
                        cell.find_first_not_of('0', mark + 1) == std::string_view::npos;
  return std::string(is_whole ? cell.substr(0, mark) : cell);
}

}  // namespace aarbcd
