#pragma once

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <string_view>
#include <system_error>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// A fault in some text, on the given line of it, counted from 0. The reader adds the file.
class SyntaxError : public Error {
 public:
  SyntaxError(Index at_line, const std::string& cause) : Error(cause), line(at_line) {}
  Index line;
};

/// Walks the lines and tokens of some text. Any kind of space separates; # starts a comment.
class Scanner {
 public:
  explicit Scanner(std::string_view text = {}) : at_(text.data()), end_(at_ + text.size()) {}

  [[nodiscard]] bool at_end() const { return at_ == end_; }
  /// The line ends passed so far.
  [[nodiscard]] Index line() const { return line_; }
  [[nodiscard]] const char* place() const { return at_; }
  void go_back(const char* place) { at_ = place; }

  /// Skips spaces, and returns whether a token follows on this line.
  bool has_token() {
    while (at_ != end_) {
      if (*at_ > '#' && *at_ < '\x7F') return true;
      const int width = *at_ == ' ' ? 1 : space_width(at_);
      if (width == 0) return !is_line_end(*at_) && *at_ != '#';
      at_ += width;
    }
    return false;
  }
  void next_line() {
    while (at_ != end_ && !is_line_end(*at_)) ++at_;
    if (at_ == end_) return;
    if (*at_++ == '\r' && at_ != end_ && *at_ == '\n') ++at_;
    ++line_;
  }
  [[nodiscard]] bool at_token_end() const { return at_ == end_ || *at_ == ' ' || ends_token(at_); }

  /// The rest of the token here.
  std::string_view token();
  /// The rest of the line, without taking it.
  [[nodiscard]] std::string_view peek_line() const;

  // These take what they name from here, without skipping spaces. If they return false, the place
  // is somewhere in the token.
  bool take(char expected) { return at_ != end_ && *at_ == expected && (++at_, true); }
  /// The next `count` bytes, or as many as the text has left.
  std::string_view take_bytes(std::size_t count) {
    const char* first = at_;
    at_ += std::min<std::size_t>(count, end_ - at_);
    return {first, at_};
  }
  /// A finite number that ends its token. One that underflows is 0.
  bool take_number(double& value) {
    if (take('+') && take('-')) return false;
    const auto [stop, code] = fast_float::from_chars(at_, end_, value);
    at_ = stop;
    return code != std::errc::invalid_argument && std::isfinite(value) && at_token_end();
  }
  /// Digits that fit an Index.
  bool take_index(Index& value) {
    take('+');
    const char* first = at_;
    Index sum = 0;
    for (; at_ != end_ && *at_ >= '0' && *at_ <= '9'; ++at_) {
      if (__builtin_mul_overflow(sum, 10, &sum) || __builtin_add_overflow(sum, *at_ - '0', &sum))
        return false;
    }
    value = sum;
    return at_ != first;
  }

  // These skip spaces, and fail with a message about `what`.
  double number(std::string_view what);
  Index index(std::string_view what);
  void expect_line_end();

  [[noreturn]] void fail(const std::string& cause) const { throw SyntaxError(line_, cause); }

 private:
  static bool is_line_end(char c) { return c == '\n' || c == '\r'; }
  [[nodiscard]] int space_width(const char* place) const;
  [[nodiscard]] bool ends_token(const char* place) const {
    return is_line_end(*place) || *place == '#' || space_width(place) > 0;
  }

  const char* at_;
  const char* end_;
  Index line_ = 0;
};

/// Why a token is not a finite number, or not an index, as the end of a sentence about it.
std::string_view number_fault(std::string_view token);
std::string_view index_fault(std::string_view token);

}  // namespace aarbcd
