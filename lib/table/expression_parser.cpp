// Recursive descent, with the precedence of R: powers, signs, products, sums, comparisons, &, |.
#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/cells.hpp"
#include "table/expression.hpp"

namespace aarbcd {
namespace {

using Step = Expression::Step;

struct Function {
  std::string_view name;
  double (*apply)(double);
};

constexpr std::array kFunctions{Function{"I", nullptr},
                                Function{"log", [](double x) { return std::log(x); }},
                                Function{"exp", [](double x) { return std::exp(x); }},
                                Function{"sqrt", [](double x) { return std::sqrt(x); }},
                                Function{"abs", [](double x) { return std::abs(x); }},
                                Function{"log1p", [](double x) { return std::log1p(x); }},
                                Function{"log2", [](double x) { return std::log2(x); }},
                                Function{"log10", [](double x) { return std::log10(x); }},
                                Function{"asinh", [](double x) { return std::asinh(x); }},
                                Function{"arcsinh", [](double x) { return std::asinh(x); }}};

struct Operator {
  std::string_view symbol;
  int precedence;
  double (*apply)(double, double);
};

constexpr int kComparison = 2;
constexpr int kSign = 5;

constexpr double truth(bool holds) {
  return holds ? 1 : 0;
}

constexpr std::array kOperators{
    Operator{"|", 0, [](double a, double b) { return truth(a != 0 || b != 0); }},
    Operator{"&", 1, [](double a, double b) { return truth(a != 0 && b != 0); }},
    Operator{"==", kComparison, [](double a, double b) { return truth(a == b); }},
    Operator{"!=", kComparison, [](double a, double b) { return truth(a != b); }},
    Operator{"<", kComparison, [](double a, double b) { return truth(a < b); }},
    Operator{"<=", kComparison, [](double a, double b) { return truth(a <= b); }},
    Operator{">", kComparison, [](double a, double b) { return truth(a > b); }},
    Operator{">=", kComparison, [](double a, double b) { return truth(a >= b); }},
    Operator{"+", 3, [](double a, double b) { return a + b; }},
    Operator{"-", 3, [](double a, double b) { return a - b; }},
    Operator{"*", 4, [](double a, double b) { return a * b; }},
    Operator{"/", 4, [](double a, double b) { return a / b; }}};

/// Each function appends its steps, and returns its text.
struct ExpressionParser {
  FormulaTokens& tokens;
  std::vector<Step> steps = {};

  // pyfixest's users write np.log.
  std::string call() {
    const Token& name = tokens.next();
    const auto* function = std::ranges::find(
        kFunctions, name.text.substr(name.text.starts_with("np.") ? 3 : 0), &Function::name);
    if (function == kFunctions.end()) {
      std::string known;
      for (const Function& each : kFunctions) known += concat(known.empty() ? "" : ", ", each.name);
      tokens.fail(concat(quote_text(name.text), " is no function of numbers; those are ", known),
                  name);
    }
    std::string text = concat(name.text, bracket());
    if (function->apply != nullptr)
      steps.push_back({.kind = Step::Kind::unary, .unary = function->apply});
    return text;
  }

  std::string bracket() {
    tokens.expect("(");
    const std::string inner = tokens.nested([&] { return operations(0); });
    tokens.expect(")");
    return concat('(', inner, ')');
  }

  std::string operand() {
    if (tokens.sees_call()) return call();
    if (tokens.peek().is("(")) return bracket();
    if (tokens.peek().kind == Token::Kind::number) {
      steps.push_back({Step::Kind::constant, read_number(tokens.peek().text).value});
      return std::string(tokens.next().text);
    }
    if (!tokens.peek().is_name()) tokens.fail_expecting("a column's name or a number");
    steps.push_back({.kind = Step::Kind::column, .column = tokens.take_column()});
    return written_name(steps.back().column);
  }

  std::string signed_power() {
    const auto inner = [&] { return tokens.nested([&] { return signed_power(); }); };
    if (tokens.take("-")) {
      std::string text = '-' + inner();
      steps.push_back({.kind = Step::Kind::unary, .unary = [](double x) { return -x; }});
      return text;
    }
    std::string text = operand();
    if (!tokens.peek().is("^") && !tokens.peek().is("**")) return text;
    text += concat(' ', tokens.next().text, ' ');
    text += inner();
    steps.push_back(
        {.kind = Step::Kind::binary, .binary = [](double a, double b) { return std::pow(a, b); }});
    return text;
  }

  /// A column, == or !=, and a level in quotes.
  std::string level_test() {
    const std::string column = tokens.take_column();
    const std::string_view symbol = tokens.next().text;
    const std::string level(tokens.next().text);
    steps.push_back({.kind = Step::Kind::is_level, .column = column, .level = level});
    if (symbol == "!=")
      steps.push_back({.kind = Step::Kind::unary, .unary = [](double x) { return 1 - x; }});
    return concat(written_name(column), ' ', symbol, ' ', written_text(level));
  }

  /// Those of at least this precedence.
  std::string operations(int precedence) {
    if (precedence == kSign) return signed_power();
    if (precedence == kComparison && (tokens.peek(1).is("==") || tokens.peek(1).is("!=")) &&
        tokens.peek().is_name() && tokens.peek(2).kind == Token::Kind::text)
      return level_test();
    std::string text = operations(precedence + 1);
    for (bool is_first = true;; is_first = false) {
      const auto* found = std::ranges::find_if(kOperators, [&](const Operator& each) {
        return each.precedence == precedence && tokens.peek().is(each.symbol);
      });
      if (found == kOperators.end()) return text;
      if (precedence == kComparison && !is_first)
        tokens.fail("comparisons cannot be chained; join them with &");
      text += concat(' ', tokens.next().text, ' ');
      text += operations(precedence + 1);
      steps.push_back({.kind = Step::Kind::binary, .binary = found->apply});
    }
  }
};

}  // namespace

Expression parse_call(FormulaTokens& tokens) {
  const Token& first = tokens.peek();
  ExpressionParser parser{tokens};
  std::string text = parser.call();
  if (std::ranges::all_of(parser.steps, [](const Step& each) { return each.column.empty(); }))
    tokens.fail("this uses no column", first);
  return {std::move(text), std::move(parser.steps)};
}

Expression parse_expression(std::string_view text) {
  FormulaTokens tokens(text, nullptr);
  if (!tokens.sees_call()) tokens.fail_expecting("a function");
  Expression expression = parse_call(tokens);
  if (tokens.peek().kind != Token::Kind::end) tokens.fail_expecting("the end");
  return expression;
}

}  // namespace aarbcd
