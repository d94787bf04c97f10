#include "table/typing.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/unicode.hpp"
#include "table/columns.hpp"
#include "table/formatted_numbers.hpp"
#include "table/numbering.hpp"
#include "table/times.hpp"

namespace aarbcd {
namespace {

using Scope = MissingMarks::Scope;

/// What holds for a column's cells. Those of several ranks merge.
struct Findings {
  enum Fact : unsigned {
    // Each of these holds if any cell has it.
    kNumber = 1U << 0U,  ///< it was kept as a plain number, and not as a word
    kWord = 1U << 1U,    ///< it is no mark of a missing cell
    kQuoted = 1U << 2U,
    kFormatted = 1U << 3U,
    kFraction = 1U << 4U,
    kCode = 1U << 5U,  ///< like 007 or 1E2
    kLong = 1U << 6U,  ///< it has more digits than a double
    kUnbracketed = 1U << 7U,
    kNoNumeral = 1U << 8U,
    kNoBoolean = 1U << 9U,
    kNoTime = 1U << 10U,
    kNoDuration = 1U << 11U
  };

  unsigned facts = 0;
  std::set<std::string, std::less<>> units;
  std::set<std::string, std::less<>> quoted_marks;
  std::set<std::string, std::less<>> bare_marks;

  void note(Fact fact, bool holds = true) { facts |= holds ? fact : 0U; }
  [[nodiscard]] bool has(unsigned any) const { return (facts & any) != 0; }

  void merge(const Ranks& ranks) {
    if (!ranks.are_several()) return;
    for (const std::string& each : ranks.gather(packed(facts, units, quoted_marks, bare_marks))) {
      std::string_view parcel = each;
      unsigned theirs = 0;
      unpack(parcel, theirs);
      facts |= theirs;
      for (auto* texts : {&units, &quoted_marks, &bare_marks}) {
        std::vector<std::string> more;
        unpack(parcel, more);
        texts->insert(more.begin(), more.end());
      }
    }
  }
};

using enum Findings::Fact;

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
      if (scopes_.back() != Scope::nowhere) {
        (word.is_quoted ? found_.quoted_marks : found_.bare_marks).emplace(word.text);
      } else {
        found_.note(kWord);
        found_.note(kQuoted, word.is_quoted);
      }
    }
  }

  TypedWords type(char decimal, const Ranks& ranks) && {
    if (text_.source != TextSource::category) read_words(decimal);
    found_.merge(ranks);
    typed_.has_plain_numbers = found_.has(kNumber);
    const bool are_values = find_type();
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

  /// Returns whether it is one, in the unit of those before it.
  bool read_numeral(std::string_view cell, char decimal, double& value) {
    const std::optional<FormattedNumber> number = read_formatted(cell, decimal);
    if (!number) {
      value = read_infinity(cell).value_or(0);
      found_.note(kFraction);
      found_.note(kUnbracketed);
      return value != 0;
    }
    value = number->value;
    const CellNumber plain = read_number(cell);
    const bool is_whole =
        std::ranges::all_of(cell.substr(is_digit(cell.front()) ? 0 : 1), is_digit) &&
        plain.mark == 0;
    const bool is_long = is_whole && cell.size() > kExactDigits && cell.front() != '0';
    found_.note(kFormatted, !number->is_bare);
    found_.note(kFraction, !is_whole);
    found_.note(kLong, is_long);
    found_.note(kCode, plain.is_number && !plain.is_plain && !is_long && plain.mark == 0);
    found_.note(kUnbracketed, !number->is_bracketed);
    if (found_.units.empty()) found_.units.emplace(number->unit);
    return found_.units.contains(number->unit);
  }

  void read_words(char decimal) {
    found_.note(kNumber, text_.numbers > 0);
    found_.note(kFraction, text_.marks.certain.any() || text_.marks.doubtful.any());
    if (text_.numbers > 0) found_.units.emplace();
    found_.note(kNoNumeral, !all_words([&](std::string_view cell, double& value) {
                  return read_numeral(cell, decimal, value);
                }));
    const auto any_fails = [&](const auto& read) {
      return !all_words(
          [&](std::string_view cell, double& /*value*/) { return read(cell).has_value(); });
    };
    found_.note(kNoBoolean, any_fails(read_boolean));
    found_.note(kNoTime, any_fails(read_time));
    found_.note(kNoDuration, any_fails(read_duration));
  }

  void type_numerals() {
    const bool has_marks = !found_.quoted_marks.empty() || !found_.bare_marks.empty();
    const bool is_frames_text =
        text_.source == TextSource::frame && !found_.has(kFormatted) && !has_marks;
    const bool is_exact = !found_.has(kCode | kLong);
    const ColumnType numeric = found_.has(kFraction) ? ColumnType::real : ColumnType::integer;
    if (text_.source == TextSource::numbers) {
      typed_.type = numeric;
      typed_.are_numbers = is_exact;
    } else if (is_frames_text || use_.role == Role::text) {
      return;
    } else if (use_.role != Role::level) {
      typed_.are_numbers = use_.role == Role::value || is_exact || found_.has(kFraction);
      if (typed_.are_numbers) typed_.type = numeric;
    } else if (use_.wants_values || !found_.has(kFormatted | kQuoted | kCode)) {
      typed_.type = numeric;
      typed_.are_numbers = found_.has(kNumber) ? !found_.has(kWord) : found_.has(kFormatted);
    }
  }

  /// Returns whether the cells are values, among which every mark is missing.
  bool find_type() {
    if (!found_.has(kNumber | kWord)) {
      typed_.are_numbers = text_.source == TextSource::file && found_.quoted_marks.empty() &&
                           use_.role < Role::level;
      if (typed_.are_numbers) typed_.type = ColumnType::real;
      return found_.quoted_marks.empty();
    }
    if (text_.source == TextSource::category) return false;
    // (1) and (2) alone are codes, and no debts.
    if (!found_.has(kNoNumeral) && found_.units.size() <= 1 && found_.has(kNumber | kUnbracketed)) {
      type_numerals();
      return true;
    }
    if (found_.has(kNumber)) return false;
    if (!found_.has(kNoBoolean)) {
      typed_.type = ColumnType::boolean;
    } else if (!found_.has(kNoTime)) {
      typed_.type = ColumnType::time;
    } else if (!found_.has(kNoDuration)) {
      typed_.type = ColumnType::duration;
    }
    return typed_.type != ColumnType::text;
  }

  [[nodiscard]] bool is_missing(const Word& mark, Scope scope, bool is_among_values) const {
    const std::string_view cell = trimmed(mark.text);
    if (cell.empty()) return true;
    // Where a file has it both ways, the quotes tell the word from the mark.
    const bool is_both_ways =
        found_.quoted_marks.contains(mark.text) && found_.bare_marks.contains(mark.text);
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
  Findings found_;
};

}  // namespace

// A few words do not make it text: they will be an error, which must name them and not a number.
ColumnMarks marks_in(const ColumnText& text, const TableUse& table, bool has_comma_delimiter) {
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
  return {marks, lead};
}

TypedWords type_words(const ColumnText& text, const ColumnUse& use, const TableUse& table,
                      char decimal, const Ranks& ranks) {
  if (!use.is_version_5) return Typist(text, use, table).type(decimal, ranks);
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
