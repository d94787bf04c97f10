#include "table/missing_marks.hpp"

#include <algorithm>
#include <array>

#include "support/unicode.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

using std::string_view_literals::operator""sv;

constexpr std::array kVersion5Marks = {"NA"sv,   "NaN"sv,  "nan"sv, "NAN"sv,
                                       "null"sv, "NULL"sv, "Null"sv};
// Those of databases, spreadsheets and pandas that are no word in any language.
constexpr std::array kFurtherMarks = {"\\N"sv, "#N/A"sv, "<NA>"sv, "NaT"sv};
// In lower case. A dash is not among them, since accountants write it for 0.
constexpr std::array kMarksAmongValues = {
    "na"sv,    "n/a"sv,    "n.a."sv,     "nan"sv,     "-nan"sv,    "null"sv,    "(null)"sv,
    "none"sv,  "nil"sv,    "missing"sv,  "."sv,       ".."sv,      "._"sv,      "?"sv,
    "#n/a"sv,  "#na"sv,    "#n/a n/a"sv, "#null!"sv,  "#div/0!"sv, "#value!"sv, "#ref!"sv,
    "#num!"sv, "#name?"sv, "1.#ind"sv,   "-1.#ind"sv, "1.#qnan"sv, "-1.#qnan"sv};
constexpr std::size_t kLongestMark = 8;

/// Whether it could be a default mark. Most levels and numbers are ruled out here.
bool may_be_mark(std::string_view cell) {
  if (cell.size() > kLongestMark) return false;
  const char first = ascii_lower(cell.front());
  if (first == '1' || first == '-') return cell.size() > 3 && !is_digit(cell.back());
  return "nm\\#<(.?"sv.find(first) != std::string_view::npos;
}

}  // namespace

MissingMarks::MissingMarks(const std::optional<std::vector<std::string>>& given)
    : are_given_(given.has_value()) {
  for (const std::string& mark : given.value_or(std::vector<std::string>())) {
    words_.emplace(trimmed(mark));
    const CellNumber number = read_number(trimmed(mark));
    if (number.is_number) numbers_.push_back(number.value);
    if (const std::optional<double> infinity = read_infinity(mark)) numbers_.push_back(*infinity);
  }
}

MissingMarks::Scope MissingMarks::scope_of(std::string_view cell) const {
  if (cell.empty()) return Scope::everywhere;
  if (are_given_) {
    if (words_.contains(cell)) return Scope::everywhere;
    const CellNumber number = numbers_.empty() ? CellNumber() : read_number(cell);
    return number.is_number && std::ranges::count(numbers_, number.value) > 0 ? Scope::among_values
                                                                              : Scope::nowhere;
  }
  if (!may_be_mark(cell)) return Scope::nowhere;
  if (is_version_5_mark(cell) || std::ranges::count(kFurtherMarks, cell) > 0)
    return Scope::everywhere;
  const std::string lower = case_folded(cell);
  const bool is_statas = lower.size() == 2 && lower[0] == '.' && lower[1] >= 'a' && lower[1] <= 'z';
  return is_statas || std::ranges::count(kMarksAmongValues, lower) > 0 ? Scope::among_values
                                                                       : Scope::nowhere;
}

bool is_version_5_mark(std::string_view cell) {
  return cell.empty() || std::ranges::count(kVersion5Marks, cell) > 0;
}

}  // namespace aarbcd
