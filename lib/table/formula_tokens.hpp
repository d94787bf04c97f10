// The words of a written formula, and errors that point at them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "table/column_index.hpp"

namespace aarbcd {

// These limits bound the parser's stack, time and memory on any text.
inline constexpr std::size_t kLongestFormula = 100'000;  // bytes
inline constexpr int kDeepestNesting = 50;
inline constexpr std::size_t kMostTerms = 10'000;
inline constexpr std::size_t kHighestInteraction = 16;

struct Token {
  enum class Kind { name, quoted_name, number, text, symbol, end };

  Kind kind;
  std::string_view text;  ///< without its quotes
  std::size_t place;

  [[nodiscard]] bool is(std::string_view symbol) const {
    return kind == Kind::symbol && text == symbol;
  }
  [[nodiscard]] bool is_name() const { return kind == Kind::name || kind == Kind::quoted_name; }
};

class FormulaTokens {
 public:
  /// The text and the index must outlive it. Without an index, any name is a column's.
  FormulaTokens(std::string_view text, const ColumnIndex* index);

  [[nodiscard]] const Token& peek(std::size_t ahead = 0) const;
  const Token& next();
  /// Moves past this symbol if it comes next.
  bool take(std::string_view symbol);
  void expect(std::string_view symbol);
  /// Whether a function's name and its opening bracket come next.
  [[nodiscard]] bool sees_call() const;
  /// Moves past a column's name, and returns it as the table spells it.
  std::string take_column();

  /// Returns parse(), unless that would nest too deeply.
  template <class Parse>
  auto nested(const Parse& parse) {
    if (++depth_ > kDeepestNesting) fail_too_deep();
    auto parsed = parse();
    --depth_;
    return parsed;
  }

  /// Throws an OptionError about the next token, or about this one.
  [[noreturn]] void fail(std::string_view cause) const { fail(cause, peek()); }
  [[noreturn]] void fail(std::string_view cause, const Token& at) const;
  [[noreturn]] void fail_expecting(std::string_view wanted) const;

 private:
  [[nodiscard]] Token token_at(std::size_t place) const;
  [[nodiscard]] std::string pointer_to(std::size_t place) const;
  [[noreturn]] void fail_too_deep() const;

  std::string_view text_;
  const ColumnIndex* index_;
  std::vector<Token> tokens_;
  std::size_t next_ = 0;
  int depth_ = 0;
};

/// A column's name or a level as a formula writes it, in quotes where it needs them.
std::string written_name(std::string_view name);
std::string written_text(std::string_view text);

}  // namespace aarbcd
