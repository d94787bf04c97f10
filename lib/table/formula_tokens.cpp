#include "table/formula_tokens.hpp"

#include <algorithm>
#include <string>
#include <string_view>

#include "support/text.hpp"
#include "support/unicode.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

bool is_in_name(char c) {
  return is_digit(c) || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || c == '.' ||
         static_cast<unsigned char>(c) > 0x7F;
}

bool starts_number(std::string_view text) {
  return is_digit(text.front()) || (text.size() > 1 && text.front() == '.' && is_digit(text[1]));
}

bool starts_character(char c) {
  return static_cast<unsigned char>(c) >> 6U != 2;
}

/// Of the name or number that the text starts with. A number's exponent may have a sign.
std::size_t word_length(std::string_view text) {
  std::size_t end = 0;
  const auto is_sign = [&] {
    return starts_number(text) && (text[end] == '+' || text[end] == '-') &&
           (text[end - 1] == 'e' || text[end - 1] == 'E');
  };
  while (end < text.size() && (is_in_name(text[end]) || is_sign())) ++end;
  return end;
}

}  // namespace

FormulaTokens::FormulaTokens(std::string_view text, const ColumnIndex* index)
    : text_(text), index_(index) {
  if (text.size() > kLongestFormula)
    throw OptionError(
        concat("the formula has ", text.size(), " bytes; the limit is ", kLongestFormula));
  if (!is_utf8(text)) throw OptionError("the formula is not UTF-8 text");
  for (std::size_t place = 0; (place = text.find_first_not_of(" \t\r\n", place)) < text.size();) {
    const Token& token = tokens_.emplace_back(token_at(place));
    const bool is_quoted =
        token.kind == Token::Kind::quoted_name || token.kind == Token::Kind::text;
    place += token.text.size() + (is_quoted ? 2 : 0);
  }
  tokens_.push_back({Token::Kind::end, "", text.size()});
}

Token FormulaTokens::token_at(std::size_t place) const {
  const std::string_view rest = text_.substr(place);
  const char first = rest.front();
  if (first == '`' || first == '"' || first == '\'') {
    const std::size_t end = rest.find(first, 1);
    const Token token{first == '`' ? Token::Kind::quoted_name : Token::Kind::text,
                      rest.substr(1, end - 1), place};
    if (end == std::string_view::npos) fail("this quote is never closed", token);
    return token;
  }
  if (is_in_name(first)) {
    const Token token{starts_number(rest) ? Token::Kind::number : Token::Kind::name,
                      rest.substr(0, word_length(rest)), place};
    if (token.kind == Token::Kind::number && !read_number(token.text).is_number)
      fail("this is no number; a name that starts with a digit goes in `backticks`", token);
    return token;
  }
  const std::string_view pair = rest.substr(0, 2);
  const bool is_pair = pair == "**" || pair == "==" || pair == "!=" || pair == "<=" || pair == ">=";
  return {Token::Kind::symbol, is_pair ? pair : rest.substr(0, 1), place};
}

const Token& FormulaTokens::peek(std::size_t ahead) const {
  return tokens_[std::min(next_ + ahead, tokens_.size() - 1)];
}

const Token& FormulaTokens::next() {
  const Token& token = peek();
  ++next_;
  return token;
}

bool FormulaTokens::take(std::string_view symbol) {
  const bool is_next = peek().is(symbol);
  if (is_next) next();
  return is_next;
}

void FormulaTokens::expect(std::string_view symbol) {
  if (!take(symbol)) fail_expecting(quote(symbol));
}

bool FormulaTokens::sees_call() const {
  return peek().kind == Token::Kind::name && peek(1).is("(");
}

std::string FormulaTokens::take_column() {
  if (!peek().is_name() || peek().text.empty() || sees_call()) fail_expecting("a column's name");
  const Token& token = next();
  try {
    return index_ != nullptr ? (*index_)[token.text].name : std::string(token.text);
  } catch (const Error& error) {
    throw Error(error.what() + pointer_to(token.place));
  }
}

/// Two more lines for a message: the text around the place, and a mark under it.
std::string FormulaTokens::pointer_to(std::size_t place) const {
  constexpr std::size_t kShown = 50;  // bytes on each side
  std::size_t first = place - std::min(place, kShown);
  std::size_t end = std::min(place + kShown, text_.size());
  while (first > 0 && !starts_character(text_[first])) --first;
  while (end < text_.size() && !starts_character(text_[end])) ++end;
  std::string shown = concat(first > 0 ? "..." : "", text_.substr(first, place - first));
  const auto indent = static_cast<std::size_t>(std::ranges::count_if(shown, starts_character));
  shown += concat(text_.substr(place, end - place), end < text_.size() ? "..." : "");
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return concat("\n  ", shown, "\n  ", std::string(indent, ' '), '^');
}

void FormulaTokens::fail(std::string_view cause, const Token& at) const {
  throw OptionError(concat("the formula, at character ",
                           1 + std::ranges::count_if(text_.substr(0, at.place), starts_character),
                           ": ", cause, pointer_to(at.place)));
}

void FormulaTokens::fail_expecting(std::string_view wanted) const {
  fail(concat(wanted, " must come here, and not ",
              peek().kind == Token::Kind::end ? "the end" : quote_text(peek().text)));
}

void FormulaTokens::fail_too_deep() const {
  fail(concat("it nests deeper than the limit of ", kDeepestNesting));
}

std::string written_name(std::string_view name) {
  const bool is_plain = !name.empty() && !starts_number(name) && word_length(name) == name.size();
  return is_plain ? std::string(name) : concat('`', name, '`');
}

std::string written_text(std::string_view text) {
  const char mark = text.find('\'') == std::string_view::npos ? '\'' : '"';
  return concat(mark, text, mark);
}

}  // namespace aarbcd
