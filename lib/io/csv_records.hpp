#pragma once

#include <array>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// How a quoted cell holds a quote, and where it may end.
enum class Quoting {
  doubled,      ///< RFC 4180
  backslash,    ///< as Spark writes it; a backslash is doubled
  within_cells  ///< doubled, but a quote that is not closed before the delimiter is a character
};

/// A cell of CsvRecords without its mark of having been quoted.
inline std::string_view unquoted(std::string_view cell) {
  cell.remove_prefix(cell.starts_with('"') ? 1 : 0);
  return cell;
}

/// Cuts text into records of cells, as RFC 4180 has them, with any line ends. Spaces around a cell
/// are not part of it, and a quote that does not start one is an ordinary character. A quoted cell
/// that is not empty keeps its opening quote, and no other cell starts with one.
class CsvRecords {
 public:
  static constexpr std::size_t kLongestCell = std::size_t{1} << 20U;
  static constexpr std::size_t kMostColumns = 100'000;

  /// Unless the text `is_last`, a quoted cell may go on after its end.
  CsvRecords(std::string_view text, char delimiter, bool is_last,
             Quoting quoting = Quoting::doubled);

  /// The cells stay valid as long as this and the text. Returns false at the end, or before a
  /// record that is not all there. A fault is a SyntaxError.
  bool next(std::vector<std::string_view>& cells);

  /// The line on which the last record started, counted from 0.
  [[nodiscard]] Index record_line() const { return record_line_; }
  /// The lines and the bytes of the records so far.
  [[nodiscard]] Index lines() const { return line_; }
  [[nodiscard]] std::size_t taken() const { return at_ - begin_; }

 private:
  [[nodiscard]] bool ends_cell(char c) const { return ends_[static_cast<unsigned char>(c)]; }
  [[nodiscard]] const char* end_of_bare_cell() const;
  [[nodiscard]] bool is_closed_in_its_cell() const;
  bool take_quoted(std::string_view& cell);
  std::string_view as_quoted(std::string_view text);
  [[noreturn]] void fail(const std::string& cause) const;

  const char* begin_;
  const char* at_;
  const char* end_;
  char delimiter_;
  bool is_last_;
  Quoting quoting_;
  std::array<bool, 256> ends_{};
  Index line_ = 0;
  Index record_line_ = 0;
  std::deque<std::string> unescaped_;
};

/// A cell for a CSV file, quoted where it must be.
std::string csv_cell(std::string_view text);
/// The same, with an apostrophe before what a spreadsheet would take for a formula.
std::string spreadsheet_cell(std::string_view text);

/// UTF-8 as it is, and anything else read as Windows-1252.
std::string as_utf8(std::string_view bytes);

}  // namespace aarbcd
