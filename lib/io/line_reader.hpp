#pragma once

#include <string_view>
#include <utility>

#include "io/scanner.hpp"
#include "io/text_file.hpp"

namespace aarbcd {

/// A Scanner over a whole file, for the formats that are read line by line.
class LineReader : public Scanner {
 public:
  /// Calls parse(lines), and gives any SyntaxError its file and line.
  template <class Parse>
  static auto read(TextFile& file, const Parse& parse) {
    LineReader lines(file);
    try {
      return parse(lines);
    } catch (const SyntaxError& error) {
      file.fail(lines.first_line_ + error.line, error.what());
    }
  }

  [[nodiscard]] Index line_number() const { return first_line_ + line(); }

  /// Moves to the next line that holds a token; false at the end of the file.
  bool next() {
    constexpr std::size_t kBlock = 1U << 16U;
    if (std::exchange(started_, true)) next_line();
    while (!has_token()) {
      next_line();
      if (!at_end()) continue;
      first_line_ = line_number();
      static_cast<Scanner&>(*this) = Scanner(file_.next_block(kBlock, first_line_));
      if (at_end()) return false;
    }
    return true;
  }

  /// Fails, on this line, unless this many bytes fit the memory budget.
  void require_memory(double bytes, std::string_view purpose) const {
    file_.require_memory(line_number(), bytes, purpose);
  }

 private:
  explicit LineReader(TextFile& file) : file_(file) {}

  TextFile& file_;
  Index first_line_ = 1;
  bool started_ = false;
};

}  // namespace aarbcd
