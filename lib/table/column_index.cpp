#include "table/column_index.hpp"

#include <algorithm>
#include <iterator>
#include <numeric>
#include <utility>

#include "support/text.hpp"
#include "support/unicode.hpp"

namespace aarbcd {
namespace {

/// The edits that turn one into the other, whatever their case. Long names are compared by their
/// starts.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  constexpr std::size_t kCompared = 64;
  a = a.substr(0, kCompared);
  b = b.substr(0, kCompared);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t k = 1; k <= b.size(); ++k) {
      const std::size_t replaced =
          diagonal + (ascii_lower(letter) == ascii_lower(b[k - 1]) ? 0 : 1);
      diagonal = std::exchange(row[k], std::min({replaced, row[k] + 1, row[k - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

ColumnIndex::ColumnIndex(const Table& table) : table_(table) {
  for (Index c = 0; c < std::ssize(table.columns); ++c) {
    const std::string& name = table.columns[c].name;
    if (name.empty()) continue;
    if (!places_.emplace(name, c).second)
      throw Error(concat("the column name ", quote_text(name), " is repeated"));
    folded_places_.emplace(case_folded(name), c);
  }
}

std::optional<Index> ColumnIndex::find(std::string_view name) const {
  if (const auto found = places_.find(name); found != places_.end()) return found->second;
  const auto [first, end] = folded_places_.equal_range(case_folded(name));
  return std::distance(first, end) == 1 ? std::optional(first->second) : std::nullopt;
}

Index ColumnIndex::place(std::string_view name) const {
  if (const std::optional<Index> found = find(name)) return *found;
  std::string hint;
  if (auto [first, end] = folded_places_.equal_range(case_folded(name)); first != end) {
    hint = concat("; it could be ", quote_text(table_.columns[first->second].name), " or ",
                  quote_text(table_.columns[std::next(first)->second].name));
  } else if (!places_.empty()) {
    std::pair<std::size_t, std::string_view> nearest{std::string_view::npos, ""};
    for (const auto& [other, place] : places_)
      nearest = std::min(nearest, {edit_distance(name, other), other});
    hint = concat("; the nearest name is ", quote_text(nearest.second));
  }
  throw Error(concat(table_.file, table_.file.empty() ? "" : ": ", "there is no column ",
                     quote_text(name), hint));
}

std::vector<std::string> ColumnIndex::parts(std::string_view term) const {
  return has(term) ? std::vector{std::string(term)} : between(term, ':');
}

std::vector<std::string> between(std::string_view text, char separator) {
  std::vector<std::string> parts;
  for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
    end = text.find(separator);
    parts.emplace_back(text.substr(0, end));
  }
  return parts;
}

}  // namespace aarbcd
