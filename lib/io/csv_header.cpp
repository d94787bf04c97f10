#include "io/csv_header.hpp"

#include <algorithm>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/scanner.hpp"
#include "support/unicode.hpp"

namespace aarbcd {
namespace {

// Titles and notes take up at most this many records that are not empty.
constexpr int kMostTitles = 30;

}  // namespace

// Without any wanted name, as when one is misspelt, the first of the fullest records is the best
// guess. Titles are counted by their cells that are not empty, and an unnamed index counts as one.
CsvHeader find_header(std::string_view text, bool is_all, char delimiter,
                      const std::vector<std::string>& wanted) {
  std::set<std::string> names;
  for (const std::string& name : wanted) names.insert(case_folded(name));
  CsvHeader best;
  std::pair<Index, Index> best_score{0, 0};
  std::optional<SyntaxError> fault;
  std::vector<std::string_view> cells;
  for (const char tried : delimiter != 0 ? std::string(1, delimiter) : ",;\t|") {
    CsvRecords records(text, tried, is_all);
    try {
      for (int seen = 0; seen <= kMostTitles && records.next(cells);
           seen += cells.empty() ? 0 : 1) {
        while (!cells.empty() && cells.back().empty()) cells.pop_back();
        if (cells.empty()) continue;
        std::set<std::string> found;
        for (const std::string_view cell : cells) {
          if (std::string name = case_folded(as_utf8(unquoted(cell))); names.contains(name))
            found.insert(std::move(name));
        }
        const std::pair score{std::ssize(found),
                              1 + std::count_if(cells.begin() + 1, cells.end(),
                                                [](auto cell) { return !cell.empty(); })};
        // A row of data may well hold a word that is a name, so only a title of one cell gives way
        // to it.
        const bool is_title =
            best_score.second < 2 || best_score.first == 0 || best.delimiter != tried;
        if (score.first < best_score.first ||
            (score.first == best_score.first && !(is_title && score.second > best_score.second)))
          continue;
        best_score = score;
        best = {.delimiter = tried,
                .line = records.record_line(),
                .lines = records.lines(),
                .bytes = records.taken(),
                .matches = score.first,
                .is_quoted = std::ranges::all_of(
                    cells, [](auto cell) { return cell.empty() || cell.front() == '"'; })};
        for (const std::string_view cell : cells) best.names.push_back(as_utf8(unquoted(cell)));
      }
    } catch (const SyntaxError& error) {
      if (!fault && records.lines() == 0) fault = error;
    }
  }
  if (fault && best_score.first == 0 && best_score.second < 2) throw SyntaxError(*fault);
  if (best.names.empty()) throw SyntaxError(0, "the file is empty: it has no header");
  return best;
}

}  // namespace aarbcd
