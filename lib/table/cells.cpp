#include "table/cells.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <limits>
#include <system_error>
#include <utility>

#include "aarbcd/base.hpp"
#include "support/text.hpp"
#include "support/unicode.hpp"
#include "table/times.hpp"

namespace aarbcd {
namespace {

bool is_in_any_case(std::string_view cell, std::string_view word) {
  return std::ranges::equal(cell, word, {}, ascii_lower);
}

/// The digits of a whole number such as +007.0, with a minus if it needs one, or else nothing.
std::string whole_number(std::string_view cell) {
  const bool is_negative = cell.starts_with('-');
  cell.remove_prefix(is_negative || cell.starts_with('+') ? 1 : 0);
  const std::string_view digits = cell.substr(0, cell.find('.'));
  if (digits.empty() || !std::ranges::all_of(digits, is_digit) ||
      cell.find_first_not_of('0', digits.size() + 1) != std::string_view::npos)
    return {};
  const std::size_t first = digits.find_first_not_of('0');
  if (first == std::string_view::npos) return "0";
  return concat(is_negative ? "-" : "", digits.substr(first));
}

}  // namespace

[[gnu::flatten]] CellNumber read_number(std::string_view cell) {
  // Signs come at random, so nothing branches on them.
  const char sign = cell.empty() ? '0' : cell.front();
  const auto plus = static_cast<std::uint8_t>(sign == '+');
  cell.remove_prefix(static_cast<std::size_t>(sign == '-') + plus);
  std::size_t digits = 0;
  std::uint64_t whole = 0;
  for (; digits < cell.size() && is_digit(cell[digits]); ++digits)
    whole = 10 * whole + (cell[digits] - '0');
  const bool is_plain = !(digits > 1 && cell[0] == '0') && digits <= kExactDigits;
  const auto with_sign = [&](double size) {
    return size * (1 - 2 * static_cast<int>(sign == '-')) + 0.0;
  };
  if (digits == cell.size() && digits <= kExactDigits) {
    return {.is_number = digits > 0,
            .value = with_sign(static_cast<double>(static_cast<Index>(whole))),
            .is_plain = is_plain,
            .spelling = {plus, 0}};
  }
  const char next = digits < cell.size() ? cell[digits] : '0';
  const char mark = next == '.' || next == ',' ? next : '\0';
  if (digits == 0 && mark == 0) return {};
  const char* end = cell.data() + cell.size();
  double size = 0;
  const auto [stop, code] = fast_float::from_chars_advanced(
      cell.data(), end, size,
      fast_float::parse_options{fast_float::chars_format::general, next == ',' ? ',' : '.'});
  const unsigned flags = plus | (mark == '.' ? Spelling::kHasPoint : 0U) |
                         (mark == ',' ? Spelling::kHasComma : 0U) |
                         (digits == 0 ? Spelling::kStartsWithMark : 0U);
  const std::size_t decimals =
      std::min<std::size_t>(cell.size() - digits - 1, Spelling::kMostDecimals);
  return {.is_number = code != std::errc::invalid_argument && stop == end && std::isfinite(size),
          .value = with_sign(size),
          // Without a sign in its exponent, 1E2 is as likely a code as a number.
          .is_plain = is_plain && (mark != 0 || cell.find_first_of("+-") != std::string_view::npos),
          .mark = mark,
          .may_be_thousands = cell.size() == digits + 4 && mark != 0 && digits >= 1 &&
                              digits <= 3 && cell[0] != '0' && is_digit(cell[digits + 1]) &&
                              is_digit(cell[digits + 2]),
          .spelling = {static_cast<std::uint8_t>(flags), static_cast<std::uint8_t>(decimals)}};
}

std::string spelled(double value, Spelling spelling) {
  const auto has = [&](std::uint8_t flag) { return (spelling.flags & flag) != 0; };
  const double size = std::abs(value);
  std::string text;
  if (has(Spelling::kHasPoint) || has(Spelling::kHasComma)) {
    std::array<char, std::numeric_limits<double>::max_exponent10 + Spelling::kMostDecimals + 2>
        digits{};
    text.assign(digits.data(), std::to_chars(digits.begin(), digits.end(), size,
                                             std::chars_format::fixed, spelling.decimals)
                                   .ptr);
    if (spelling.decimals == 0) text += '.';
  }
  if (text.empty() || read_number(text).value != size) text = level_of(size);
  if (has(Spelling::kStartsWithMark) && text.starts_with("0.")) text.erase(0, 1);
  if (has(Spelling::kHasComma)) std::ranges::replace(text, '.', ',');
  return concat(value < 0 ? "-" : "", has(Spelling::kHasPlus) ? "+" : "", text);
}

std::optional<double> read_infinity(std::string_view cell) {
  const double sign = cell.starts_with('-') ? -1 : 1;
  cell.remove_prefix(sign < 0 || cell.starts_with('+') ? 1 : 0);
  double size = 0;
  const char* end = cell.data() + cell.size();
  const bool is_infinite = !cell.starts_with('-') &&
                           fast_float::from_chars(cell.data(), end, size).ptr == end &&
                           std::isinf(size);
  return is_infinite ? std::optional(sign * size) : std::nullopt;
}

std::optional<bool> read_boolean(std::string_view cell) {
  if (is_in_any_case(cell, "true")) return true;
  return is_in_any_case(cell, "false") ? std::optional(false) : std::nullopt;
}

std::optional<double> read_value(std::string_view cell) {
  if (const CellNumber number = read_number(cell); number.is_number)
    return number.mark == ',' ? std::nullopt : std::optional(number.value);
  if (const std::optional<bool> truth = read_boolean(cell)) return *truth ? 1 : 0;
  if (const std::optional<double> seconds = read_duration(cell)) return seconds;
  return read_infinity(cell);
}

std::string spelled_value(std::string_view cell, bool rounded) {
  if (std::string whole = rounded ? "" : whole_number(cell); !whole.empty()) return whole;
  if (const std::optional<double> value = read_value(cell)) return level_of(*value);
  const std::optional<Time> time = read_time(cell);
  return time ? spelled_time(*time) : "";
}

std::string level_of(double value) {
  constexpr double kLargestWhole = 9e18;
  return value == std::trunc(value) && std::abs(value) < kLargestWhole
             ? concat(static_cast<Index>(value))
             : concat(value);
}

std::string with_point(std::string cell) {
  if (read_number(cell).is_number) std::ranges::replace(cell, ',', '.');
  return cell;
}

std::string version_5_level(std::string_view cell) {
  const CellNumber number = read_number(cell);
  if (!number.is_number || number.mark == ',') return std::string(cell);
  if (number.is_plain) return level_of(number.value);
  const std::size_t mark = cell.find('.');
  const bool is_whole = mark != std::string_view::npos &&
                        cell.find_first_not_of('0', mark + 1) == std::string_view::npos;
  return std::string(is_whole ? cell.substr(0, mark) : cell);
}

std::string_view without_spaces(std::string_view cell) {
  for (std::size_t size = 0; std::exchange(size, cell.size()) != cell.size();) {
    for (const std::string_view space : {" ", "\t", "\x1A", "\xC2\xA0", "\xEF\xBB\xBF"}) {
      if (cell.starts_with(space)) cell.remove_prefix(space.size());
      if (cell.ends_with(space)) cell.remove_suffix(space.size());
    }
  }
  return cell;
}

std::string normal_text(std::string_view cell) {
  std::string text = composed(trimmed(cell));
  for (std::size_t k = text.find('\r'); k != std::string::npos; k = text.find('\r', k))
    text.replace(k, text[k + 1] == '\n' ? 2 : 1, 1, '\n');
  return text;
}

}  // namespace aarbcd
