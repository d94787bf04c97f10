#include "io/csv_records.hpp"

#include <bit>
#include <cstdint>
#include <cstring>
#include <utility>

#include "io/scanner.hpp"
#include "support/text.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

/// Goes on, eight bytes at a time, as far as the first byte that may end a cell.
inline const char* skip_plain_words(const char* at, const char* end, char delimiter) {
  constexpr std::uint64_t kOnes = 0x0101010101010101U;
  for (; std::endian::native == std::endian::little && end - at >= 8; at += 8) {
    std::uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    const std::uint64_t other = word ^ (kOnes * static_cast<unsigned char>(delimiter));
    // A byte's top bit is set if it is the delimiter, or no more than a carriage return.
    const std::uint64_t marks =
        (((other - kOnes) & ~other) | ((word - kOnes * ('\r' + 1)) & ~word)) & (kOnes << 7U);
    if (marks != 0) return at + std::countr_zero(marks) / 8;
  }
  return at;
}

std::string too_long() {
  return concat("a cell is longer than the limit of ", CsvRecords::kLongestCell, " bytes");
}

}  // namespace

CsvRecords::CsvRecords(std::string_view text, char delimiter, bool is_last, Quoting quoting)
    : begin_(text.data()),
      at_(begin_),
      end_(at_ + text.size()),
      delimiter_(delimiter),
      is_last_(is_last),
      quoting_(quoting) {
  for (const char c : {delimiter, '\n', '\r'}) ends_[static_cast<unsigned char>(c)] = true;
}

void CsvRecords::fail(const std::string& cause) const {
  throw SyntaxError(line_, cause);
}

inline const char* CsvRecords::end_of_bare_cell() const {
  const char* stop = skip_plain_words(at_, end_, delimiter_);
  while (stop != end_ && !ends_cell(*stop)) ++stop;
  return stop;
}

bool CsvRecords::is_closed_in_its_cell() const {
  std::string_view rest = trimmed({at_ + 1, end_of_bare_cell()});
  std::size_t quote = rest.find('"');
  while (quote != std::string_view::npos && rest.substr(quote).starts_with("\"\""))
    quote = rest.find('"', quote + 2);
  return quote != std::string_view::npos && quote + 1 == rest.size();
}

std::string_view CsvRecords::as_quoted(std::string_view text) {
  return text.empty() ? text : unescaped_.emplace_back(concat('"', text));
}

// From the opening quote on. Line breaks in the cell all become \n.
bool CsvRecords::take_quoted(std::string_view& cell) {
  const char* first = ++at_;
  const bool has_backslashes = quoting_ == Quoting::backslash;
  const auto is_escape = [&](const char* c) {
    if (c + 1 == end_) return false;
    return *c == '"' ? c[1] == '"' : has_backslashes && *c == '\\' && (c[1] == '"' || c[1] == '\\');
  };
  bool is_plain = true;
  Index breaks = 0;
  for (;; ++at_) {
    if (static_cast<std::size_t>(at_ - first) > kLongestCell)
      fail(too_long() + "; is a quote not closed?");
    if (at_ == end_ && is_last_) fail("a quote is not closed");
    if (at_ == end_) return false;
    if (*at_ > '"' && !has_backslashes) continue;
    const bool escapes = is_escape(at_);
    if (*at_ == '"' && !escapes) break;
    breaks += *at_ == '\r' || (*at_ == '\n' && at_[-1] != '\r') ? 1 : 0;
    is_plain = is_plain && !escapes && *at_ != '\r';
    at_ += escapes ? 1 : 0;
  }
  cell = trimmed({first, at_});
  if (!is_plain) {
    std::string own;
    for (const char* c = first; c != at_; ++c) {
      c += is_escape(c) || (*c == '\r' && c[1] == '\n') ? 1 : 0;
      own += *c == '\r' ? '\n' : *c;
    }
    cell = as_quoted(trimmed(own));
  } else {
    cell = cell.data() == first && !cell.empty() ? std::string_view(first - 1, cell.size() + 1)
                                                 : as_quoted(cell);
  }
  const char* rest = ++at_;
  while (at_ != end_ && !ends_cell(*at_)) ++at_;
  if (!trimmed({rest, at_}).empty()) {
    fail(concat("the quoted cell ", quote_text(unquoted(cell)), " is followed by ",
                quote_text({rest, at_}), "; a quote within one must be doubled"));
  }
  line_ += breaks;
  return true;
}

bool CsvRecords::next(std::vector<std::string_view>& cells) {
  if (at_ == end_) return false;
  const char* start = at_;
  record_line_ = line_;
  for (cells.clear();; ++at_) {
    while (at_ != end_ && *at_ == ' ' && delimiter_ != ' ') ++at_;
    std::string_view cell;
    if (at_ == end_ || *at_ != '"' ||
        (quoting_ == Quoting::within_cells && !is_closed_in_its_cell())) {
      const char* stop = end_of_bare_cell();
      cell = {std::exchange(at_, stop), stop};
      if (cell.size() > kLongestCell) fail(too_long());
      cell = trimmed(cell);
      if (cell.starts_with('"')) cell = as_quoted(cell);
    } else if (!take_quoted(cell)) {
      at_ = start;
      line_ = record_line_;
      return false;
    }
    if (cells.size() == kMostColumns)
      fail(concat("there are more columns than the limit of ", kMostColumns));
    cells.push_back(cell);
    if (at_ == end_ || *at_ != delimiter_) break;
  }
  if (at_ != end_ && *at_++ == '\r' && at_ != end_ && *at_ == '\n') ++at_;
  ++line_;
  return true;
}

std::string csv_cell(std::string_view text) {
  if (text.find_first_of("\",;\t\r\n") == std::string_view::npos) return std::string(text);
  std::string cell = "\"";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

std::string spreadsheet_cell(std::string_view text) {
  const std::size_t first = text.find_first_not_of(' ');
  const bool is_formula =
      first != std::string_view::npos &&
      std::string_view("=+-@\t\r").find(text[first]) != std::string_view::npos &&
      !(text[0] == '-' && read_number(text).is_number);
  return csv_cell(concat(is_formula ? "'" : "", text));
}

std::string as_utf8(std::string_view bytes) {
  if (is_utf8(bytes)) return std::string(bytes);
  // It differs from Latin-1 in the bytes from 0x80 to 0x9F.
  constexpr std::u16string_view kDiffering =
      u"€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ";
  std::string text;
  for (const unsigned char byte : bytes)
    append_utf8(text, byte >= 0x80 && byte < 0xA0 ? kDiffering[byte - 0x80] : byte);
  return text;
}

}  // namespace aarbcd
