#include "table/typing.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "support/unicode.hpp"
#include "table/columns.hpp"
#include "table/formatted_numbers.hpp"
#include "table/numbering.hpp"
#include "table/times.hpp"

namespace aarbcd {
namespace {

using Scope = MissingMarks::Scope;

/// What holds for all of a column's numbers.
struct Numerals {
  bool are_bare = true;
  bool are_whole = true;
  bool are_quoted = false;
  bool have_codes = false;      ///< some are like 007 or 1E2
  bool have_long_ones = false;  ///< some have more digits than a double
};

class Typist {
 public:
  Typist(const ColumnText& text, const ColumnUse& use, const TableUse& table)
      : text_(text),
        use_(use),
        table_(table),
        typed_{.values = std::vector<double>(text.words.size())} {
    scopes_.reserve(text.words.size());
    for (const Word& word : text.words) {
      scopes_.push_back(table.marks.scope_of(trimmed(word.text)));
      if (scopes_.back() != Scope::nowhere)
        (word.is_quoted ? quoted_marks_ : bare_marks_).insert(word.text);
    }
  }

  TypedWords type(char decimal) && {
    const bool are_values = find_type(decimal);
    if (text_.source == TextSource::category && typed_.type == ColumnType::text)
      typed_.type = ColumnType::category;
    for (std::size_t k = 0; k < scopes_.size(); ++k) {
      if (!typed_.are_numbers) typed_.values[k] = 0;
      const bool is_mark =
          scopes_[k] != Scope::nowhere && is_missing(text_.words[k], scopes_[k], are_values);
      if (is_mark) typed_.values[k] = std::nan("");
    }
    return std::move(typed_);
  }

 private:
  /// Whether holds(text, its value to set) for each word that is no mark.
  template <class Test>
  bool all_words(const Test& holds) {
    for (std::size_t k = 0; k < scopes_.size(); ++k) {
      if (scopes_[k] == Scope::nowhere && !holds(trimmed(text_.words[k].text), typed_.values[k]))
        return false;
    }
    return true;
  }

  std::optional<Numerals> read_numerals(char decimal) {
    Numerals found{.are_whole = !text_.marks.certain.any() && !text_.marks.doubtful.any()};
    std::optional<std::string_view> unit;
    if (text_.numbers > 0) unit = "";
    bool are_bracketed = text_.numbers == 0;  // (1) and (2) alone are codes, and no debts
    const bool holds = all_words([&](std::string_view cell, double& value) {
      const std::optional<FormattedNumber> number = read_formatted(cell, decimal);
      if (!number) {
        value = read_infinity(cell).value_or(0);
        found.are_whole = are_bracketed = false;
        return value != 0;
      }
      value = number->value;
      const CellNumber plain = read_number(cell);
      const bool is_whole =
          std::ranges::all_of(cell.substr(is_digit(cell.front()) ? 0 : 1), is_digit) &&
          plain.mark == 0;
      const bool is_long = is_whole && cell.size() > kExactDigits && cell.front() != '0';
      found.are_bare = found.are_bare && number->is_bare;
      found.are_whole = found.are_whole && is_whole;
      found.have_long_ones = found.have_long_ones || is_long;
      found.have_codes =
          found.have_codes || (plain.is_number && !plain.is_plain && !is_long && plain.mark == 0);
      are_bracketed = are_bracketed && number->is_bracketed;
      if (!unit) unit = number->unit;
      return unit == number->unit;
    });
    for (std::size_t k = 0; k < scopes_.size() && holds; ++k)
      found.are_quoted =
          found.are_quoted || (scopes_[k] == Scope::nowhere && text_.words[k].is_quoted);
    return holds && !are_bracketed ? std::optional(found) : std::nullopt;
  }

  void type_numerals(const Numerals& numerals) {
    const bool has_marks = !quoted_marks_.empty() || !bare_marks_.empty();
    const bool is_frames_text =
        text_.source == TextSource::frame && numerals.are_bare && !has_marks;
    const bool is_exact = !numerals.have_codes && !numerals.have_long_ones;
    const ColumnType numeric = numerals.are_whole ? ColumnType::integer : ColumnType::real;
    if (text_.source == TextSource::numbers) {
      typed_.type = numeric;
      typed_.are_numbers = is_exact;
    } else if (is_frames_text || use_.role == Role::text) {
      return;
    } else if (use_.role != Role::level) {
      typed_.are_numbers = use_.role == Role::value || is_exact || !numerals.are_whole;
      if (typed_.are_numbers) typed_.type = numeric;
    } else if (use_.wants_values ||
               (numerals.are_bare && !numerals.are_quoted && !numerals.have_codes)) {
      typed_.type = numeric;
      typed_.are_numbers = text_.numbers > 0 ? !has_words() : !numerals.are_bare;
    }
  }

  [[nodiscard]] bool has_words() const { return std::ranges::count(scopes_, Scope::nowhere) > 0; }

  /// Returns whether the cells are values, among which every mark is missing.
  bool find_type(char decimal) {
    if (text_.numbers == 0 && !has_words()) {
      typed_.are_numbers =
          text_.source == TextSource::file && quoted_marks_.empty() && use_.role < Role::level;
      if (typed_.are_numbers) typed_.type = ColumnType::real;
      return quoted_marks_.empty();
    }
    if (text_.source == TextSource::category) return false;
    if (const std::optional<Numerals> numerals = read_numerals(decimal)) {
      type_numerals(*numerals);
      return true;
    }
    if (text_.numbers > 0) return false;
    const auto all_read_by = [&](const auto& read) {
      return all_words(
          [&](std::string_view cell, double& /*value*/) { return read(cell).has_value(); });
    };
    if (all_read_by(read_boolean)) {
      typed_.type = ColumnType::boolean;
    } else if (all_read_by(read_time)) {
      typed_.type = ColumnType::time;
    } else if (all_read_by(read_duration)) {
      typed_.type = ColumnType::duration;
    }
    return typed_.type != ColumnType::text;
  }

  [[nodiscard]] bool is_missing(const Word& mark, Scope scope, bool is_among_values) const {
    const std::string_view cell = trimmed(mark.text);
    if (cell.empty()) return true;
    // Where a file has it both ways, the quotes tell the word from the mark.
    const bool is_both_ways = quoted_marks_.contains(mark.text) && bare_marks_.contains(mark.text);
    if (table_.is_for_model) {
      return std::ranges::count(use_.known_marks, cell) == 0 ||
             (scope == Scope::everywhere && !mark.is_quoted && (text_.quotes_text || is_both_ways));
    }
    return is_among_values || (scope == Scope::everywhere &&
                               (!mark.is_quoted || (table_.marks.are_given() && !is_both_ways)));
  }

  const ColumnText& text_;
  const ColumnUse& use_;
  const TableUse& table_;
  TypedWords typed_;
  std::vector<Scope> scopes_;  // by word
  std::set<std::string_view> quoted_marks_;
  std::set<std::string_view> bare_marks_;
};

}  // namespace

// A few words do not make it text: they will be an error, which must name them and not a number.
MarksSeen marks_in(const ColumnText& text, const TableUse& table, bool has_comma_delimiter) {
  MarksSeen marks = text.marks;
  if (has_comma_delimiter)
    MarksSeen::note(marks.doubtful.comma, std::exchange(marks.certain.comma, -1));
  Index lead = text.numbers;  // of the numbers over the words
  for (const Word& word : text.words) {
    const std::string_view cell = trimmed(word.text);
    if (table.marks.scope_of(cell) != Scope::nowhere) continue;
    const std::optional<FormattedNumber> point = read_formatted(cell, '.');
    const bool has_marks = cell.find_first_of(".,") != std::string_view::npos;
    const std::optional<FormattedNumber> comma = has_marks ? read_formatted(cell, ',') : point;
    lead += point || comma ? 1 : -1;
    if (!has_marks || !(point || comma)) continue;
    const bool is_list = has_comma_delimiter && !point && comma->is_bare;
    MarksSeen::note((point && comma) || is_list ? marks.doubtful.of(cell[cell.find_first_of(".,")])
                                                : marks.certain.of(point ? '.' : ','),
                    word.row);
  }
  return lead < 0 ? MarksSeen() : marks;
}

TypedWords type_words(const ColumnText& text, const ColumnUse& use, const TableUse& table,
                      char decimal) {
  if (!use.is_version_5) return Typist(text, use, table).type(decimal);
  TypedWords typed;
  for (const Word& word : text.words)
    typed.values.push_back(
        text.source == TextSource::file && is_version_5_mark(word.text) ? std::nan("") : 0);
  return typed;
}

void fill_column(const ColumnText& text, const TypedWords& typed, char decimal, Buffer<Id> codes,
                 TableColumn& column) {
  column.type = typed.type;
  if (typed.are_numbers) {
    Buffer<double> numbers(codes.size());
    std::ranges::transform(codes, numbers.begin(),
                           [&](Id code) { return code < 0 ? std::nan("") : typed.values[code]; });
    column.numbers = adopt(std::move(numbers), column);
    return;
  }
  std::vector<Id> map(text.words.size(), -1);
  column.levels.reserve(map.size());
  for (std::size_t k = 0; k < map.size(); ++k) {
    if (std::isnan(typed.values[k])) continue;
    map[k] = static_cast<Id>(column.levels.size());
    std::string& level = column.levels.emplace_back(text.words[k].text);
    if (decimal == ',' && text.source == TextSource::file) level = with_point(std::move(level));
  }
  if (column.levels.size() < map.size()) renumber(codes, map);
  column.codes = adopt(std::move(codes), column);
}

void apply_numeric_marks(const MissingMarks& marks, TableColumn& column) {
  const ColumnType type = type_of(column);
  if (marks.numbers().empty() || is_coded(column) ||
      (type != ColumnType::integer && type != ColumnType::real))
    return;
  const Index rows = std::ssize(column.numbers) + std::ssize(column.integers);
  Buffer<std::uint8_t> flags(rows);
  for (Index i = 0; i < rows; ++i) {
    const double value =
        column.numbers.empty() ? static_cast<double>(column.integers[i]) : column.numbers[i];
    const bool was_missing = !column.missing.empty() && column.missing[i] != 0;
    flags[i] = was_missing || std::ranges::count(marks.numbers(), value) > 0 ? 1 : 0;
  }
  if (std::ranges::count(flags, 1) > 0) column.missing = adopt(std::move(flags), column);
}

}  // namespace aarbcd
