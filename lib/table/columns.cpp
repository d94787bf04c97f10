#include "table/columns.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/numbers.hpp"
#include "support/simd.hpp"
#include "support/text.hpp"
#include "table/cells.hpp"
#include "table/numbering.hpp"

namespace aarbcd {
namespace {

// Grades such as K, 1, 2, 3 are levels: they have at most this many distinct numbers, and either
// mostly words or the second number of them in a tenth of the cells. Under a tenth, numbers are
// just names.
constexpr Index kMostGrades = 30;
constexpr Index kLeastWords = 5;
constexpr Index kTenth = 10;

bool is_number(const CellNumber& number) {
  return number.is_number && number.mark != ',';
}

bool is_number(std::string_view level) {
  return is_number(read_number(level));
}

[[noreturn]] void fail_at_first_word(const Table& table, const TableColumn& column,
                                     std::string_view advice) {
  std::vector<char> is_word;
  is_word.reserve(column.levels.size());
  for (const std::string& level : column.levels) is_word.push_back(is_number(level) ? 0 : 1);
  const auto word =
      std::ranges::find_if(column.codes, [&](Id code) { return code >= 0 && is_word[code] != 0; });
  const std::string& text = column.levels[*word];
  std::string_view cause = " is not a number";
  if (is_formatted_number(text)) cause = " is a formatted number: write it like 1234.5";
  if (read_number(text).is_number)
    cause = " has a comma: write it like 1234.5, or give --decimal , if that is its decimal mark";
  fail_at(table, word - column.codes.begin(), column, concat(quote_text(text), cause, advice));
}

std::vector<Index> counts_of(const TableColumn& column) {
  std::vector<Index> counts(column.levels.size() + 1);
  for (const Id code : column.codes) ++counts[std::max(code, -1) + 1];
  counts.erase(counts.begin());
  return counts;
}

Levels levels_of_text(const TableColumn& column) {
  struct Ranked {
    double value;
    Id code;
  };
  const std::vector<Index> counts = counts_of(column);
  std::vector<Ranked> ranked;
  std::vector<std::string> names(counts.size());
  for (Id code = 0; code < std::ssize(counts); ++code) {
    if (counts[code] == 0) continue;
    const std::string& level = column.levels[code];
    const CellNumber number = read_number(level);
    const bool numeric = is_number(number);
    ranked.push_back({numeric ? number.value : kInfinity, code});
    names[code] = numeric ? level_of(level) : level;
  }
  const auto precedes = [&](Ranked a, Ranked b) {
    return a.value != b.value ? a.value < b.value : names[a.code] < names[b.code];
  };
  if (!std::ranges::is_sorted(ranked, precedes)) std::ranges::sort(ranked, precedes);
  Levels found{Buffer<Id>(column.codes.size()), {}};
  found.names.reserve(ranked.size());
  std::vector<Id> map(counts.size());
  for (const Ranked each : ranked) {
    if (found.names.empty() || found.names.back() != names[each.code])
      found.names.push_back(std::move(names[each.code]));
    map[each.code] = static_cast<Id>(found.names.size() - 1);
  }
  std::ranges::transform(column.codes, found.codes.begin(),
                         [&](Id code) { return code < 0 ? -1 : map[code]; });
  return found;
}

/// Turns a double's bits into an integer in the same order, and back.
Index ordered(Index bits) {
  return bits < 0 ? bits ^ std::numeric_limits<Index>::max() : bits;
}

Levels levels_of_numbers(const TableColumn& column, Index rows) {
  constexpr double kLargestWhole = 9e18;
  const ConstSpan numbers = column.numbers;
  const bool are_whole = std::ranges::all_of(numbers, [](double x) {
    return std::isnan(x) ||
           (std::abs(x) < kLargestWhole && static_cast<double>(static_cast<Index>(x)) == x);
  });
  Numbering found = numbers.empty()
                        ? number_keys(rows, [&](Index i) { return column.integers[i]; })
                        : number_keys(rows, [&](Index i) {
                            if (std::isnan(numbers[i])) return kNoKey;
                            return are_whole ? static_cast<Index>(numbers[i])
                                             : ordered(std::bit_cast<Index>(numbers[i] + 0.0));
                          });
  check_level_count(column.name, std::ssize(found.keys));
  std::vector<std::string> names;
  names.reserve(found.keys.size());
  for (const Index key : found.keys)
    names.push_back(are_whole ? concat(key) : level_of(std::bit_cast<double>(ordered(key))));
  return {std::move(found.codes), std::move(names)};
}

}  // namespace

void fail_at(const Table& table, Index row, const TableColumn& column, std::string_view cause) {
  const auto next = std::ranges::upper_bound(table.lines, row, {}, &std::pair<Index, Index>::first);
  const std::string place = next == table.lines.begin()
                                ? concat("row ", row)
                                : concat(table.file, ":", next[-1].second + (row - next[-1].first));
  throw Error(concat(place, ": column ", quote_text(column.name), ": ", cause));
}

void check_level_count(std::string_view name, Index count) {
  if (count > kMostLevels)
    throw Error(concat(quote_text(name), " has more levels than the limit of ", kMostLevels));
}

void check_column(const Table& table, const TableColumn& column) {
  const auto sizes = {column.numbers.size(), column.integers.size(), column.codes.size()};
  if (std::ranges::count(sizes, 0) != 2 || static_cast<Index>(std::max(sizes)) != table.rows) {
    throw Error(concat("column ", quote_text(column.name),
                       " must have numbers, integers or codes, for each of the ", table.rows,
                       " rows"));
  }
  check_level_count(column.name, std::ssize(column.levels));
  const auto wild = std::ranges::find_if(
      column.codes, [&](Id code) { return code >= std::ssize(column.levels); });
  if (wild != column.codes.end())
    fail_at(table, wild - column.codes.begin(), column,
            concat("the code ", *wild, " has no level"));
}

void check_not_numeric(const Table& table, const TableColumn& column) {
  if (!is_text(column) || column.categorical) return;
  const std::vector<Index> counts = counts_of(column);
  Index cells = 0;
  Index numbers = 0;
  Index formatted = 0;
  Index distinct = 0;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    cells += counts[k];
    const bool is_plain = is_number(column.levels[k]);
    if (counts[k] == 0 || !(is_plain || read_number(column.levels[k]).is_number ||
                            is_formatted_number(column.levels[k])))
      continue;
    (is_plain ? numbers : formatted) += counts[k];
    ++distinct;
  }
  const Index words = cells - numbers - formatted;
  const bool are_grades = distinct <= kMostGrades &&
                          (2 * words > cells || (words >= kLeastWords && kTenth * words >= cells));
  if (numbers == cells || are_grades || kTenth * (cells - words) < cells) return;
  fail_at_first_word(table, column, "; if the column is not numeric, name it in --categorical");
}

Numbers numbers_of(const Table& table, const TableColumn& column) {
  if (!column.numbers.empty()) {
    const ConstSpan given = column.numbers;
    if (sum_terms(table.rows, [&](Index i) { return given[i] * 0; }) == 0) return Numbers(given);
    const auto infinite = std::ranges::find_if(given, [](double x) { return std::isinf(x); });
    if (infinite != given.end())
      fail_at(table, infinite - given.begin(), column, concat(*infinite, " is not finite"));
    return Numbers(given);
  }
  Buffer<double> numbers(table.rows);
  std::ranges::transform(column.integers, numbers.begin(),
                         [](Index x) { return static_cast<double>(x); });
  std::vector<double> values;
  values.reserve(column.levels.size());
  for (const std::string& level : column.levels)
    values.push_back(is_number(level) ? read_number(level).value : kInfinity);
  for (Index i = 0; i < std::ssize(column.codes); ++i) {
    numbers[i] = column.codes[i] < 0 ? std::nan("") : values[column.codes[i]];
    if (std::isinf(numbers[i])) fail_at_first_word(table, column, "");
  }
  return Numbers(std::move(numbers));
}

Levels levels_of(const Table& table, const TableColumn& column, bool missing_is_level) {
  Levels found = is_text(column) ? levels_of_text(column) : levels_of_numbers(column, table.rows);
  if (!missing_is_level || std::ranges::none_of(found.codes, [](Id code) { return code < 0; }))
    return found;
  const auto missing =
      static_cast<Id>(std::ranges::find(found.names, kMissingLevel) - found.names.begin());
  if (missing == std::ssize(found.names)) found.names.emplace_back(kMissingLevel);
  std::ranges::replace(found.codes, -1, missing);
  return found;
}

}  // namespace aarbcd
