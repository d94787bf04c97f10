// What the text of one cell means.
#pragma once

#include <string>
#include <string_view>

namespace aarbcd {

/// The level of a missing cell, where that is one.
inline constexpr std::string_view kMissingLevel = "(missing)";

struct CellNumber {
  bool is_number = false;
  double value = 0;
  /// Whether its value alone gives its level. That of 007 or of a very long whole number does not.
  bool is_plain = true;
  char mark = 0;                  ///< its decimal point or comma, if it has one
  bool may_be_thousands = false;  ///< as in 1,234
};

/// A finite number with either decimal mark, and nothing else.
CellNumber read_number(std::string_view cell);
/// Whether it is a number with thousands separators, a currency, a per cent sign or the like.
bool is_formatted_number(std::string_view cell);

/// One spelling for each value: 10, 10.0 and 1e+01 are all "10". Other text stays as it is, leading
/// zeros included.
std::string level_of(std::string_view cell, char decimal = '.');
std::string level_of(double value);

}  // namespace aarbcd
