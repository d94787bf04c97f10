// Flags that store into a variable. Each shows the variable's present value as its default.
#pragma once

#include <charconv>
#include <cmath>
#include <limits>
#include <string>
#include <string_view>
#include <system_error>
#include <type_traits>
#include <utility>
#include <vector>

#include "command.hpp"
#include "io/csv_records.hpp"
#include "support/names.hpp"

namespace aarbcd::cli {

template <class Number>
Number parse_number(std::string_view flag, std::string_view text) {
  const std::string_view digits = text.substr(text.starts_with('+') ? 1 : 0);
  const char* end = digits.data() + digits.size();
  Number value{};
  if (const auto [stop, code] = std::from_chars(digits.data(), end, value);
      code == std::errc{} && stop == end) {
    return value;
  }
  if constexpr (std::is_integral_v<Number>) {
    // Counts such as 1e6.
    const auto real = parse_number<double>(flag, text);
    if (real >= 0 && real == std::trunc(real) &&
        real < static_cast<double>(std::numeric_limits<Number>::max())) {
      return static_cast<Number>(real);
    }
  }
  throw OptionError(concat("--", flag, " is ", quote(text), "; it must be a ",
                           std::is_integral_v<Number> ? "whole number in range" : "number"));
}

inline std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
    end = text.find(separator);
    parts.push_back(text.substr(0, end));
  }
  return parts;
}

/// A list is a line of CSV, so a name with a comma goes in double quotes.
inline std::vector<std::string> parse_names(std::string_view flag, std::string_view text) {
  std::vector<std::string_view> cells;
  CsvRecords records(text, ',', true);
  try {
    records.next(cells);
  } catch (const Error& error) {
    throw OptionError(concat("--", flag, ": ", error.what()));
  }
  for (std::string_view& cell : cells) cell = unquoted(cell);
  return {cells.begin(), cells.end()};
}

template <class Number>
Flag number_flag(const std::string& name, std::string placeholder, std::string_view help,
                 Number& target) {
  return {name, std::move(placeholder), concat(help, " (default ", target, ")"),
          [name, &target](const std::string& text) { target = parse_number<Number>(name, text); }};
}

inline Flag list_flag(const std::string& name, std::string help, std::vector<double>& target) {
  return {name, "X,...", std::move(help), [name, &target](const std::string& text) {
            for (const auto part : split(text, ','))
              target.push_back(parse_number<double>(name, part));
          }};
}

template <class Enum>
Flag choice_flag(const std::string& name, std::string_view help, Enum& target) {
  return {
      name, joined_names<Enum>("|"), concat(help, " (default ", name_of(target), ")"),
      [name, &target](const std::string& text) { target = from_name<Enum>("--" + name, text); }};
}

/// Turns its variable to the opposite of what it is now.
inline Flag switch_flag(std::string name, std::string help, bool& target) {
  return {std::move(name), "", std::move(help),
          [&target, to = !target](const std::string& /*text*/) { target = to; }};
}

inline Flag file_flag(std::string name, std::string help, std::string& target, char letter = 0) {
  return {std::move(name), "FILE", std::move(help),
          [&target](const std::string& text) { target = text; }, letter};
}

}  // namespace aarbcd::cli
