// What the text of one cell means.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace aarbcd {

/// The level of a missing cell, where that is one.
inline constexpr std::string_view kMissingLevel = "(missing)";

/// A double holds every whole number of this many digits.
inline constexpr std::size_t kExactDigits = 15;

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
/// The level that a cell has in a model of format version 5: that of its value if it is a plain
/// number, and otherwise its text.
std::string version_5_level(std::string_view cell);

/// Without spaces, no-break spaces and the end-of-file mark of DOS.
inline std::string_view trimmed(std::string_view cell) {
  const auto is_plain = [](char c) { return c > ' ' && c < '\x7F'; };
  if (cell.empty() || (is_plain(cell.front()) && is_plain(cell.back()))) return cell;
  for (std::size_t size = 0; std::exchange(size, cell.size()) != cell.size();) {
    for (const std::string_view space : {" ", "\t", "\x1A", "\xC2\xA0", "\xEF\xBB\xBF"}) {
      if (cell.starts_with(space)) cell.remove_prefix(space.size());
      if (cell.ends_with(space)) cell.remove_suffix(space.size());
    }
  }
  return cell;
}

/// The level of a text: trimmed, in Unicode's composed form, and with \n for each line break.
std::string normal_text(std::string_view cell);

}  // namespace aarbcd
