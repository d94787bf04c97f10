#include "table/columns.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/numbers.hpp"
#include "support/simd.hpp"
#include "support/text.hpp"
#include "table/cells.hpp"
#include "table/formatted_numbers.hpp"
#include "table/missing_marks.hpp"
#include "table/numbering.hpp"

namespace aarbcd {
namespace {

// Grades such as K, 1, 2, 3 are levels: they have at most this many distinct numbers, and either
// mostly words or the second number of them in a tenth of the cells. Under a tenth, numbers are
// just names.
constexpr Index kMostGrades = 30;
constexpr Index kLeastWords = 5;
constexpr Index kTenth = 10;

bool is_flagged(const TableColumn& column, Index row) {
  return !column.missing.empty() && column.missing[row] != 0;
}

/// What a level is, in a column that could not be read as numbers. The later, the more likely it is
/// the cause of that.
enum class Look { number, infinity, mark, formatted, word };

Look look_of(std::string_view level) {
  if (const CellNumber number = read_number(level); number.is_number)
    return number.mark == ',' ? Look::formatted : Look::number;
  if (read_formatted(level, '.') || read_formatted(level, ',')) return Look::formatted;
  if (read_infinity(level)) return Look::infinity;
  return MissingMarks().scope_of(level) == MissingMarks::Scope::nowhere ? Look::word : Look::mark;
}

std::vector<Index> counts_of(const TableColumn& column) {
  std::vector<Index> counts(column.levels.size() + 1);
  for (Index i = 0; i < std::ssize(column.codes); ++i) ++counts[code_at(column, i) + 1];
  counts.erase(counts.begin());
  return counts;
}

[[noreturn]] void fail_at_first_word(const Table& table, const TableColumn& column,
                                     std::string_view advice) {
  std::vector<Look> looks;
  looks.reserve(column.levels.size());
  for (const std::string& level : column.levels) looks.push_back(look_of(trimmed(level)));
  std::pair worst{Look::number, Index{0}};
  for (Index i = 0; i < table.rows; ++i) {
    const Id code = code_at(column, i);
    if (code >= 0 && looks[code] > worst.first) worst = {looks[code], i};
  }
  const std::string& text = column.levels[column.codes[worst.second]];
  std::string_view cause = " is not a number";
  if (worst.first == Look::mark) cause = " is not a number, nor among the missing marks of --na";
  if (worst.first == Look::formatted)
    cause = " is a formatted number, but its column has no one format: write it like 1234.5";
  if (read_number(text).is_number)
    cause = " has a comma: write it like 1234.5, or give --decimal , if that is its decimal mark";
  fail_at(table, worst.second, column, concat(quote_text(text), cause, advice));
}

bool keeps_spelling(ColumnType type) {
  return type == ColumnType::boolean || type == ColumnType::time;
}

/// Numbers come first, by their values.
double value_for_order(std::string_view key) {
  const CellNumber number = read_number(key);
  return number.is_number && number.mark != ',' ? number.value : kInfinity;
}

// Cells are one level if they have one key. Booleans and times keep their first spelling as its
// name.
Levels levels_of_codes(const TableColumn& column, bool is_version_5) {
  struct Ranked {
    double value;
    std::uint64_t start;  // of its key, which spares most comparisons a visit to memory
    Id code;
  };
  const ColumnType type = type_of(column);
  const bool is_by_value = goes_by_value(type) && !is_version_5;

  const std::vector<Index> counts = counts_of(column);
  std::vector<Ranked> ranked;
  std::vector<std::string> keys(counts.size());
  for (Id code = 0; code < std::ssize(counts); ++code) {
    if (counts[code] == 0) continue;
    const std::string& level = column.levels[code];
    if (is_by_value) keys[code] = spelled_value(trimmed(level));
    if (keys[code].empty()) keys[code] = is_version_5 ? version_5_level(level) : normal_text(level);
    std::uint64_t start = 0;
    for (std::size_t k = 0; k < sizeof start; ++k)
      start = start << 8U | static_cast<unsigned char>(k < keys[code].size() ? keys[code][k] : 0);
    ranked.push_back({value_for_order(keys[code]), start, code});
  }
  const auto precedes = [&](Ranked a, Ranked b) {
    if (a.value != b.value) return a.value < b.value;
    if (a.start != b.start) return a.start < b.start;
    const int order = keys[a.code].compare(keys[b.code]);
    return order != 0 ? order < 0 : a.code < b.code;
  };
  if (!std::ranges::is_sorted(ranked, precedes)) std::ranges::sort(ranked, precedes);
  Levels found{Buffer<Id>(column.codes.size()), {}};
  found.names.reserve(ranked.size());
  std::vector<Id> map(counts.size());
  std::vector<Id> firsts;
  for (const Ranked each : ranked) {
    if (found.names.empty() || found.names.back() != keys[each.code]) {
      found.names.push_back(std::move(keys[each.code]));
      firsts.push_back(each.code);
    } else if (!found.merged) {
      // 3.1 and 3.10 may be two codes. 10 and 10.0, or two Unicode forms, are not.
      const std::string& one = column.levels[firsts.back()];
      const std::string& other = column.levels[each.code];
      const bool is_fraction = each.value != std::trunc(each.value);
      if (one != other && (is_by_value ? is_fraction : trimmed(one) == trimmed(other)))
        found.merged.emplace(one, other);
    }
    map[each.code] = static_cast<Id>(found.names.size() - 1);
  }
  for (std::size_t k = 0; k < firsts.size() && is_by_value && keeps_spelling(type); ++k)
    found.names[k] = normal_text(column.levels[firsts[k]]);
  for (Index i = 0; i < std::ssize(column.codes); ++i) {
    const Id code = code_at(column, i);
    found.codes[i] = code < 0 ? -1 : map[code];
  }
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
  Numbering found =
      numbers.empty()
          ? number_keys(
                rows, [&](Index i) { return is_flagged(column, i) ? kNoKey : column.integers[i]; })
          : number_keys(rows, [&](Index i) {
              if (std::isnan(numbers[i]) || is_flagged(column, i)) return kNoKey;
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

/// They are those of every rank's distinct cells.
Levels shared_levels(const Table& table, const TableColumn& column) {
  const Ranks ranks = ranks_of(table);
  Levels own;
  ranks.together([&] {
    if (!is_coded(column)) return void(own = levels_of_numbers(column, table.rows));
    const std::vector<Index> counts = counts_of(column);
    std::vector<Id> map(counts.size());
    for (std::size_t code = 0; code < counts.size(); ++code) {
      map[code] = static_cast<Id>(own.names.size());
      if (counts[code] > 0) own.names.push_back(column.levels[code]);
    }
    own.codes.resize(table.rows);
    for (Index i = 0; i < table.rows; ++i) own.codes[i] = code_at(column, i);
    renumber(own.codes, map);
  });
  const Index first = ranks.place_of(std::ssize(own.names)).first;
  Levels all = levels_of_words(ranks.concatenate(std::move(own.names)),
                               is_coded(column) ? type_of(column) : ColumnType::real);
  check_level_count(column.name, std::ssize(all.names));
  renumber(own.codes, std::span(all.codes).subspan(first));
  all.codes = std::move(own.codes);
  return all;
}

Numbers own_numbers(const Table& table, const TableColumn& column) {
  Numbers found(column.numbers);
  if (column.numbers.empty() || !column.missing.empty()) {
    Buffer<double> numbers(table.rows);
    std::ranges::copy(column.numbers, numbers.begin());
    std::ranges::transform(column.integers, numbers.begin(),
                           [](Index x) { return static_cast<double>(x); });
    std::vector<std::optional<double>> values;
    values.reserve(column.levels.size());
    for (const std::string& level : column.levels) values.push_back(read_value(trimmed(level)));
    for (Index i = 0; i < std::ssize(column.codes); ++i) {
      const Id code = code_at(column, i);
      if (code >= 0 && !values[code]) fail_at_first_word(table, column, "");
      numbers[i] = code < 0 ? std::nan("") : values[code].value_or(0);
    }
    for (Index i = 0; i < std::ssize(column.missing); ++i)
      numbers[i] = column.missing[i] != 0 ? std::nan("") : numbers[i];
    found = Numbers(std::move(numbers));
  }
  const ConstSpan all = found.view;
  if (!column.integers.empty() || sum_terms(table.rows, [&](Index i) { return all[i] * 0; }) == 0)
    return found;
  const auto infinite = std::ranges::find_if(all, [](double x) { return std::isinf(x); });
  if (infinite != all.end())
    fail_at(table, infinite - all.begin(), column,
            concat("the cell is infinite (", *infinite, "); to drop such rows, name it in --na"));
  return found;
}

}  // namespace

ColumnType type_of(const TableColumn& column) {
  if (column.type != ColumnType::unspecified) return column.type;
  if (is_coded(column)) return column.categorical ? ColumnType::category : ColumnType::text;
  return column.integers.empty() ? ColumnType::real : ColumnType::integer;
}

bool goes_by_value(ColumnType type) {
  return type != ColumnType::unspecified && type != ColumnType::text &&
         type != ColumnType::category;
}

bool is_categorical(const TableColumn& column) {
  const ColumnType type = type_of(column);
  return (is_coded(column) && column.categorical) || !goes_by_value(type) ||
         type == ColumnType::time;
}

Index count_missing(const Table& table, const TableColumn& column) {
  const auto count = [&](const auto& cells, const auto& lacks) {
    return static_cast<Index>(sum_terms(std::ssize(cells), [&](Index i) {
      return std::max(lacks(cells[i]) ? 1.0 : 0.0, is_flagged(column, i) ? 1.0 : 0.0);
    }));
  };
  return ranks_of(table).total(count(column.numbers, [](double x) { return std::isnan(x); }) +
                               count(column.integers, [](Index /*x*/) { return false; }) +
                               count(column.codes, [](Id code) { return code < 0; }));
}

std::string place_of(const Table& table, Index row) {
  row = whole_row(table, row);
  const auto next = std::ranges::upper_bound(table.lines, row, {}, &std::pair<Index, Index>::first);
  if (next == table.lines.begin()) return concat("row ", row);
  const auto part =
      std::ranges::upper_bound(table.parts, row, {}, &std::pair<Index, std::string>::first);
  return concat(part == table.parts.begin() ? table.file : part[-1].second, ":",
                next[-1].second + (row - next[-1].first));
}

void fail_at(const Table& table, Index row, const TableColumn& column, std::string_view cause) {
  throw Error(concat(place_of(table, row), ": column ", quote_text(column.name), ": ", cause));
}

void check_level_count(std::string_view name, Index count) {
  if (count > kMostLevels)
    throw Error(concat(quote_text(name), " has more levels than the limit of ", kMostLevels));
}

void check_row_count(const Table& table) {
  if (table.rows < 1 || table.rows > kMaxDimension)
    throw Error(
        concat("the table has ", table.rows, " rows; the limits are 1 and ", kMaxDimension));
}

void check_column(const Table& table, const TableColumn& column) {
  const auto sizes = {column.numbers.size(), column.integers.size(), column.codes.size()};
  if (std::ranges::count(sizes, 0) != 2 || static_cast<Index>(std::max(sizes)) != table.rows) {
    throw Error(concat("column ", quote_text(column.name),
                       " must have numbers, integers or codes, for each of the ", table.rows,
                       " rows"));
  }
  if (!column.missing.empty() && std::ssize(column.missing) != table.rows)
    throw Error(concat("column ", quote_text(column.name), " has ", column.missing.size(),
                       " missing flags for ", table.rows, " rows"));
  check_level_count(column.name, std::ssize(column.levels));
  const auto wild = std::ranges::find_if(
      column.codes, [&](Id code) { return code >= std::ssize(column.levels); });
  if (wild != column.codes.end())
    fail_at(table, wild - column.codes.begin(), column,
            concat("the code ", *wild, " has no level"));
}

void check_not_numeric(const Table& table, const TableColumn& column) {
  if (type_of(column) != ColumnType::text || column.categorical) return;
  const std::vector<Index> counts = counts_of(column);
  std::array<Index, 5> by_look{};
  std::vector<std::string> distinct;  // some of its numbers
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const Look look = look_of(trimmed(column.levels[k]));
    by_look.at(static_cast<std::size_t>(look)) += counts[k];
    if ((look == Look::number || look == Look::formatted) && counts[k] > 0 &&
        std::ssize(distinct) <= kMostGrades)
      distinct.push_back(column.levels[k]);
  }
  const Ranks ranks = ranks_of(table);
  const std::array own = by_look;
  ranks.add_up(std::span<Index>(by_look));
  distinct = ranks.concatenate(std::move(distinct));
  const auto [plain, infinities, marks, formatted, words] = by_look;
  const Index numbers = plain + formatted;
  const bool are_grades =
      std::ssize(std::set(distinct.begin(), distinct.end())) <= kMostGrades &&
      (words > numbers || (words >= kLeastWords && kTenth * words >= words + numbers));
  if (numbers == 0 || marks + formatted + words == 0 || are_grades ||
      kTenth * numbers < words + numbers)
    return;
  std::size_t worst = by_look.size() - 1;
  while (by_look.at(worst) == 0) --worst;
  ranks.together([&] {
    if (own.at(worst) > 0)
      fail_at_first_word(table, column, "; if the column is not numeric, name it in --categorical");
  });
}

Numbers numbers_of(const Table& table, const TableColumn& column) {
  Numbers found;
  ranks_of(table).together([&] { found = own_numbers(table, column); });
  return found;
}

Levels levels_of_words(std::vector<std::string> words, ColumnType type) {
  Buffer<Id> codes(words.size());
  std::iota(codes.begin(), codes.end(), 0);
  return levels_of_codes({.codes = codes, .levels = std::move(words), .type = type}, false);
}

std::pair<double, std::string> level_key(const std::string& name, ColumnType type) {
  std::string key = keeps_spelling(type) ? spelled_value(trimmed(name)) : name;
  if (key.empty()) key = name;
  const double value = value_for_order(key);
  return {value, name == kMissingLevel ? "\xFF" : std::move(key)};  // that one comes last
}

void join_warnings(const Ranks& ranks, std::vector<std::string>& warnings) {
  if (!ranks.are_several()) return;
  for (std::string& each : ranks.concatenate(std::exchange(warnings, {})))
    add_once(warnings, std::move(each));
}

Levels levels_of(const Table& table, const TableColumn& column, bool missing_is_level,
                 bool is_version_5) {
  Levels found;
  if (table.share) {
    found = shared_levels(table, column);
  } else {
    found = is_coded(column) ? levels_of_codes(column, is_version_5)
                             : levels_of_numbers(column, table.rows);
  }
  if (!missing_is_level || !ranks_of(table).any(std::ranges::count(found.codes, -1) > 0))
    return found;
  const auto missing =
      static_cast<Id>(std::ranges::find(found.names, kMissingLevel) - found.names.begin());
  if (missing == std::ssize(found.names)) found.names.emplace_back(kMissingLevel);
  std::ranges::replace(found.codes, -1, missing);
  return found;
}

}  // namespace aarbcd
