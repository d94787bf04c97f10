#include "io/scanner.hpp"

#include <algorithm>
#include <system_error>

#include "support/text.hpp"

namespace aarbcd {

int Scanner::space_width(const char* place) const {
  const char c = *place;
  // With Latin-1's no-break space, and the end-of-file mark of DOS.
  if (c == ' ' || c == '\t' || c == '\v' || c == '\f' || c == '\xA0' || c == '\x1A') return 1;
  const std::string_view rest(place, end_ - place);
  if (rest.starts_with("\xC2\xA0")) return 2;
  if (rest.size() < 3) return 0;
  const auto third = static_cast<unsigned char>(rest[2]);
  const bool typographic =
      rest.starts_with("\xE2\x80") && ((third >= 0x80 && third <= 0x8B) || third == 0xAF);
  return typographic || rest.starts_with("\xE3\x80\x80") || rest.starts_with("\xEF\xBB\xBF") ? 3
                                                                                             : 0;
}

std::string_view Scanner::token() {
  const char* first = at_;
  while (!at_token_end()) ++at_;
  return {first, at_};
}

std::string_view Scanner::peek_line() const {
  return {at_, std::find_if(at_, end_, is_line_end)};
}

double Scanner::number(std::string_view what) {
  if (!has_token()) fail(concat("the ", what, " is missing"));
  const char* first = at_;
  if (double value = 0; take_number(value)) return value;
  at_ = first;
  const std::string_view text = token();
  fail(concat("the ", what, " ", quote(text), " ", number_fault(text)));
}

Index Scanner::index(std::string_view what) {
  if (!has_token()) fail(concat("the ", what, " is missing"));
  const char* first = at_;
  if (Index value = 0; take_index(value) && at_token_end()) return value;
  at_ = first;
  const std::string_view text = token();
  fail(concat("the ", what, " ", quote(text), " ", index_fault(text)));
}

void Scanner::expect_line_end() {
  if (has_token()) fail(concat("unexpected ", quote(token()), " at the end of the line"));
}

std::string_view number_fault(std::string_view token) {
  if (token.starts_with('+')) token.remove_prefix(1);
  const char* end = token.data() + token.size();
  double value = 0;
  const auto [stop, code] = fast_float::from_chars(token.data(), end, value);
  if (code != std::errc::invalid_argument && stop == end && !std::isfinite(value)) {
    return "is not finite";
  }
  if (code != std::errc::invalid_argument && stop != end && *stop == ',') {
    return "has a decimal comma or a thousands separator: write numbers like 1234.5";
  }
  return "is not a number";
}

std::string_view index_fault(std::string_view token) {
  const auto is_digits = [](std::string_view text) {
    return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
  };
  if (token.starts_with('-') && is_digits(token.substr(1))) return "is negative";
  return is_digits(token) ? "overflows the limit of 2^63 - 1" : "is not a whole number";
}

}  // namespace aarbcd
