#include "io/libsvm_rows.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"

namespace aarbcd {
namespace {

bool has(std::string_view text, std::string_view any_of) {
  return text.find_first_of(any_of) != std::string_view::npos;
}

std::string label_fault(Scanner line, bool reads_sets) {
  std::string_view whole = line.peek_line();
  whole = whole.substr(0, whole.find('#'));
  const std::string_view label = line.token();
  const bool has_pairs = has(whole, ":");
  const auto about = [](std::string_view subject, std::string_view cause) {
    return concat(quote(subject), " ", cause);
  };
  if (std::any_of(label.begin(), label.end(), [](unsigned char c) { return c < ' '; })) {
    return about(label, "looks like binary data, not text");
  }
  if (whole.starts_with("aarbcd model") || whole.starts_with("solver_type")) {
    return about(whole, "looks like a model file, not data");
  }
  if (has(label.substr(0, 1), "{[<")) return about(whole, "looks like JSON or markup, not libsvm");
  if (!has_pairs && has(whole, ",;")) {
    return about(whole, concat("looks like CSV or its header line", kIfTable));
  }
  if (has(label, ",")) {
    return about(
        label,
        reads_sets
            ? "has a decimal comma, or is a multilabel list with a fault; a list is whole numbers "
              "and commas alone, like 3,7"
            : "is a multilabel list or has a decimal comma; a row takes one number as its label, "
              "unless it is read as multilabel for a classifier");
  }
  if (number_fault(label) == "is not finite") return about(label, "is a label that is not finite");
  if (!has_pairs)
    return about(
        whole, concat("looks like a header line or text; remove it, or start it with #", kIfTable));
  return about(label, "is a text label, or starts a header line; labels must be numbers");
}

[[noreturn]] void reject_pair(Scanner line, std::string_view whole) {
  const std::string_view pair = line.token();
  const std::size_t colon = pair.find(':');
  if (!has(whole, ":") && line.has_token()) {
    line.fail(
        concat(quote(whole), " looks like a dense table (CSV or TSV) or a header line", kIfTable));
  }
  if (colon == std::string_view::npos || colon + 1 == pair.size()) {
    line.fail(concat("the pair ", quote(pair), " is cut off; it must be index:value"));
  }
  Scanner index(pair.substr(0, colon));
  if (Index value = 0; !index.take_index(value) || !index.at_end()) {
    line.fail(concat("the index in ", quote(pair), " ", index_fault(pair.substr(0, colon))));
  }
  line.fail(concat("the value in ", quote(pair), " ", number_fault(pair.substr(colon + 1))));
}

bool take_list(Scanner& line, std::vector<double>& labels) {
  constexpr Index kLargestExact = Index{1} << 53U;
  do {
    const double sign = line.take('-') ? -1 : 1;
    Index label = 0;
    if (!line.take_index(label) || label > kLargestExact) return false;
    labels.push_back(sign * static_cast<double>(label));
  } while (line.take(','));
  return line.at_token_end();
}

void note(std::optional<Index>& first, const Scanner& line) {
  if (!first) first = line.line();
}

}  // namespace

void RowParser::parse_labels(Scanner& line, ParsedRows& rows) const {
  const Scanner start = line;
  std::vector<double>& labels = rows.chunk.labels;
  const Index before = std::ssize(labels);
  if (double label = 0; line.take_number(label)) {
    labels.push_back(label);
  } else if (line = start; !has(Scanner(start).token(), ":")) {
    if (!reads_sets_ || !take_list(line, labels)) start.fail(label_fault(start, reads_sets_));
    note(rows.first_list, line);
  }
  note(std::ssize(labels) > before ? rows.first_labelled : rows.first_unlabelled, line);
  if (reads_sets_) rows.set_sizes.push_back(std::ssize(labels) - before);
}

void RowParser::parse_row(Scanner& line, ParsedRows& rows) {
  const Scanner start = line;
  parse_labels(line, rows);
  const std::size_t first = entries_.size();
  Index previous = -1;
  bool sorted = true;
  while (line.has_token()) {
    const char* place = line.place();
    Index index = 0;
    double value = 0;
    if (line.take_index(index) && line.take(':') && line.take_number(value)) {
      sorted = sorted && index > previous;
      previous = index;
      if (value != 0) entries_.push_back({index, value});
      continue;
    }
    line.go_back(place);
    const Scanner pair = line;
    const std::string_view token = line.token();
    if (!token.starts_with("qid:") || token == "qid:") reject_pair(pair, start.peek_line());
  }
  if (!sorted) sort_row(first, line, rows);
  rows.chunk.row_ends.push_back(entries_.size());
}

void RowParser::sort_row(std::size_t first, const Scanner& line, ParsedRows& rows) {
  const auto begin = entries_.begin() + static_cast<Index>(first);
  std::sort(begin, entries_.end(), [](const Entry& a, const Entry& b) {
    return std::pair(a.index, a.value) < std::pair(b.index, b.value);
  });
  auto kept = begin;
  bool repeats = false;
  for (auto entry = begin; entry != entries_.end();) {
    Entry sum = *entry;
    for (++entry; entry != entries_.end() && entry->index == sum.index; ++entry) {
      sum.value += entry->value;
      repeats = true;
    }
    if (!std::isfinite(sum.value))
      line.fail(concat("the values of index ", sum.index, " sum to infinity"));
    if (sum.value != 0) *kept++ = sum;
  }
  entries_.erase(kept, entries_.end());
  if (!repeats) return;
  note(rows.first_repeat, line);
  ++rows.repeating_rows;
}

void RowParser::store_entries(RowChunk& chunk) const {
  chunk.low.resize(entries_.size());
  chunk.values.resize(entries_.size());
  Index largest = -1;
  for (std::size_t k = 0; k < entries_.size(); ++k) {
    chunk.low[k] = static_cast<std::uint32_t>(entries_[k].index);
    chunk.values[k] = entries_[k].value;
    largest = std::max(largest, entries_[k].index);
  }
  chunk.largest_index = largest;
  if (largest <= std::numeric_limits<std::uint32_t>::max()) return;
  chunk.high.reserve(entries_.size());
  for (const Entry& entry : entries_)
    chunk.high.push_back(static_cast<std::uint64_t>(entry.index) >> 32U);
}

ParsedRows RowParser::parse(std::string_view text) {
  ParsedRows rows;
  entries_.clear();
  Scanner line(text);
  try {
    for (; !line.at_end(); line.next_line()) {
      if (line.has_token()) {
        parse_row(line, rows);
      } else if (line.peek_line().empty()) {
        note(rows.first_blank, line);
      }
    }
  } catch (const SyntaxError& error) {
    rows.error = error;
  }
  rows.lines = line.line();
  store_entries(rows.chunk);
  return rows;
}

}  // namespace aarbcd
