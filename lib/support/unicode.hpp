// Unicode's rules for comparing text, through utf8proc. Bytes that are not UTF-8 stay as they are.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

namespace aarbcd {

inline bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

inline char ascii_lower(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}

inline bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

/// Normalisation Form C, in which a letter and its accent are one character wherever they can be.
std::string composed(std::string_view text);
/// The same after case folding.
std::string case_folded(std::string_view text);
/// Case-folded, and without spaces and punctuation, except where they keep digits apart or sign
/// them.
std::string letters_and_digits(std::string_view text);

/// The currency sign that the text starts or ends with, or else nothing.
std::string_view leading_currency(std::string_view text);
std::string_view trailing_currency(std::string_view text);

/// The columns that UTF-8 text takes on a terminal.
std::size_t display_width(std::string_view text);

}  // namespace aarbcd
