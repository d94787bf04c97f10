// What the text of one cell means.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "support/simd.hpp"
#include "support/unicode.hpp"

namespace aarbcd {

/// The level of a missing cell, where that is one.
inline constexpr std::string_view kMissingLevel = "(missing)";

/// A double holds every whole number of this many digits.
inline constexpr std::size_t kExactDigits = 15;

inline constexpr std::array kExactPowersOfTen = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                 1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/// What it takes, beside a plain number's value, to write it again as it was.
struct Spelling {
  static constexpr std::uint8_t kHasPlus = 1;
  static constexpr std::uint8_t kHasPoint = 2;
  static constexpr std::uint8_t kHasComma = 4;
  static constexpr std::uint8_t kStartsWithMark = 8;
  static constexpr std::uint8_t kMostDecimals = 255;

  std::uint8_t flags;
  std::uint8_t decimals;  ///< the bytes after the mark, with any exponent
};

struct CellNumber {
  bool is_number = false;
  double value = 0;
  /// Whether its value says which number it is. That of 007 or of a very long whole number does
  /// not.
  bool is_plain = true;
  char mark = 0;                  ///< its decimal point or comma, if it has one
  bool may_be_thousands = false;  ///< as in 1,234
  Spelling spelling = {};
};

/// A finite number with either decimal mark, and nothing else.
CellNumber read_number(std::string_view cell);

/// The same, and far quicker for a plain number of up to 15 digits without an exponent, as most
/// are. Its digits and its power of ten are exact, so their quotient is rounded correctly (Clinger
/// 1990).
AARBCD_INLINE CellNumber read_short_number(std::string_view cell) {
  if (cell.empty() || cell.front() > '9') return {};
  if (cell.size() > kExactDigits) return read_number(cell);
  const bool is_negative = cell.front() == '-';
  const char* first = cell.data() + static_cast<int>(is_negative);
  const char* end = cell.data() + cell.size();
  const char* at = first;
  Index digits = 0;
  const auto take_digits = [&] {
    for (; at != end && is_digit(*at); ++at) digits = 10 * digits + (*at - '0');
  };
  take_digits();
  const Index whole = at - first;
  if (whole == 0 || (whole > 1 && *first == '0')) return read_number(cell);
  const double sign = 1 - 2 * static_cast<int>(is_negative);
  if (at == end) return {true, sign * static_cast<double>(digits) + 0.0};
  const char mark = *at++;
  take_digits();
  if (at != end || (mark != '.' && mark != ',')) return read_number(cell);
  const Index decimals = end - first - whole - 1;
  return {.is_number = true,
          .value = sign * static_cast<double>(digits) / kExactPowersOfTen[decimals] + 0.0,
          .mark = mark,
          .may_be_thousands = decimals == 3 && whole <= 3 && *first != '0',
          .spelling = {mark == '.' ? Spelling::kHasPoint : Spelling::kHasComma,
                       static_cast<std::uint8_t>(decimals)}};
}
/// A plain number's text. One that had an exponent gets its shortest form.
std::string spelled(double value, Spelling spelling);
/// inf or infinity in any case and with any sign, or a number too large for a double.
std::optional<double> read_infinity(std::string_view cell);
/// true or false, in any case.
std::optional<bool> read_boolean(std::string_view cell);
/// The number of a cell that is one with a decimal point, an infinity, a boolean or a duration.
std::optional<double> read_value(std::string_view cell);

/// One spelling for each value, and nothing for text that has none: 10, 10.0 and 1e+01 are all
/// "10", TRUE is "1", and a time is as spelled_time writes it. Whole numbers keep all of their
/// digits, unless they are `rounded` to a double.
std::string spelled_value(std::string_view cell, bool rounded = false);
std::string level_of(double value);
/// A number with a point for its comma. Other text stays as it is.
std::string with_point(std::string cell);
/// The level that a cell has in a model of format version 5: that of its value if it is a plain
/// number, and otherwise its text.
std::string version_5_level(std::string_view cell);

/// Without spaces, no-break spaces and the end-of-file mark of DOS.
std::string_view without_spaces(std::string_view cell);
/// The same, and quicker for a cell that has none.
AARBCD_INLINE std::string_view trimmed(std::string_view cell) {
  const auto is_plain = [](char c) { return c > ' ' && c < '\x7F'; };
  return cell.empty() || (is_plain(cell.front()) && is_plain(cell.back())) ? cell
                                                                           : without_spaces(cell);
}

/// The level of a text: trimmed, in Unicode's composed form, and with \n for each line break.
std::string normal_text(std::string_view cell);

}  // namespace aarbcd
