#include "table/formatted_numbers.hpp"

#include <algorithm>
#include <initializer_list>
#include <string>

#include "support/unicode.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

/// Takes one of the words off the text's start, and returns it.
std::string_view take_prefix(std::string_view& text,
                             std::initializer_list<std::string_view> words) {
  for (const std::string_view word : words) {
    if (word.empty() || !text.starts_with(word)) continue;
    text.remove_prefix(word.size());
    return word;
  }
  return {};
}

std::string_view take_suffix(std::string_view& text,
                             std::initializer_list<std::string_view> words) {
  for (const std::string_view word : words) {
    if (word.empty() || !text.ends_with(word)) continue;
    text.remove_suffix(word.size());
    return word;
  }
  return {};
}

/// The text without the separators in its whole part, or nothing if its groups have wrong sizes.
std::string without_groups(std::string_view text, char decimal) {
  const auto take_digits = [&] {
    const std::string_view digits(text.begin(), std::ranges::find_if_not(text, is_digit));
    text.remove_prefix(digits.size());
    return digits;
  };
  std::string plain(take_digits());
  const std::size_t first = plain.size();
  const std::string_view separator =
      take_prefix(text, {decimal == '.' ? "," : ".", " ", "'", "\u2019", "\u00A0", "\u202F"});
  if (separator.empty()) return plain.append(text);
  if (first == 0 || plain.front() == '0') return {};
  for (std::size_t width = 0;;) {
    const std::string_view group = take_digits();
    plain += group;
    if (take_prefix(text, {separator}).empty())
      return group.size() == 3 && first <= (width == 2 ? 2 : 3) ? plain.append(text) : "";
    const bool suits = group.size() == 3 || (group.size() == 2 && separator == ",");
    if (!suits || (width != 0 && width != group.size())) return {};
    width = group.size();
  }
}

}  // namespace

std::optional<FormattedNumber> read_formatted(std::string_view cell, char decimal) {
  if (const CellNumber number = read_number(cell);
      number.is_number && (number.mark == 0 || number.mark == decimal))
    return FormattedNumber{number.value};
  if (cell.empty() || (ascii_lower(cell.front()) >= 'a' && ascii_lower(cell.front()) <= 'z'))
    return std::nullopt;
  FormattedNumber found{.is_bare = false};
  std::string_view sign;
  // A sign or brackets may stand inside the unit or outside it.
  const auto take_sign = [&] {
    if (!sign.empty()) return;
    sign = take_prefix(cell, {"-", "+", "\u2212"});
    found.is_bracketed = sign.empty() && cell.starts_with('(') && cell.ends_with(')');
    if (!found.is_bracketed) return;
    sign = "-";
    cell = cell.substr(1, cell.size() - 2);
  };
  take_sign();
  found.unit = take_prefix(cell, {leading_currency(cell)});
  if (found.unit.empty()) found.unit = take_suffix(cell, {"%", trailing_currency(cell)});
  take_suffix(cell, {"\u202F"});
  cell = trimmed(cell);
  take_sign();
  if (cell.empty() || !(is_digit(cell.front()) || cell.front() == decimal)) return std::nullopt;
  // Shifting the exponent rounds once, where a division would round twice.
  const CellNumber size =
      read_number(without_groups(cell, decimal) + (found.unit == "%" ? "e-2" : ""));
  if (!size.is_number || (size.mark != 0 && size.mark != decimal)) return std::nullopt;
  found.value = sign.empty() || sign == "+" ? size.value : 0 - size.value;
  return found;
}

}  // namespace aarbcd
