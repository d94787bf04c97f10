#include <doctest/doctest.h>

#include <cmath>
#include <string>
#include <string_view>
#include <vector>

#include "table/csv_text.hpp"
#include "table/expression.hpp"
#include "table/formula_parser.hpp"

namespace aarbcd::test {
namespace {

std::string expanded(std::string_view text) {
  const ParsedFormula parsed = parse_formula(text, nullptr);
  std::string terms = parsed.intercept ? "1" : "0";
  for (const Product& product : parsed.regressors) {
    for (const Variable& each : product)
      terms += (&each == product.data() ? " + " : ":") + each.name;
  }
  return terms;
}

std::string fault_in_formula(const std::string& text) {
  return error_of([&] { parse_formula(text, nullptr); });
}

std::string repeated(std::string_view part, int count) {
  std::string text;
  for (int k = 0; k < count; ++k) text += part;
  return text;
}

TEST_CASE("a formula expands as in R") {
  CHECK(expanded("y ~ a*b*c - a:b:c") == "1 + a + b + c + a:b + a:c + b:c");
  CHECK(expanded("y ~ b:a + (a + c):b + a:a - 1") == "0 + a + b:a + c:b");
  CHECK(expanded("~ 0 + `a+b` + log(`c d`/2)") == "0 + a+b + log(`c d` / 2)");
  CHECK(expanded("-1 + 1 + I(a|b)") == "1 + I(a | b)");
}

TEST_CASE("a formula's parts are told apart") {
  const ParsedFormula parsed =
      parse_formula("y + log(z) ~ x | a^b[t, u] + c | p + q ~ v*w", nullptr);
  CHECK(parsed.targets.size() == 2);
  REQUIRE(parsed.absorbed.size() == 2);
  CHECK(parsed.absorbed[0].columns == std::vector<std::string>{"a", "b"});
  CHECK(parsed.absorbed[0].slopes.size() == 2);
  CHECK(parsed.endogenous.size() == 2);
  CHECK(parsed.instruments.size() == 3);
  CHECK(parse_formula("y ~ 1 | p ~ v", nullptr).absorbed.empty());
}

TEST_CASE("a fault in a formula is pointed at, and its limits hold") {
  CHECK(fault_in_formula("größe ~ x ^ 2") == Has{"character 11: arithmetic goes in I()"});
  CHECK(fault_in_formula("größe ~ x ^ 2") == Has{"\n  größe ~ x ^ 2\n            ^"});
  CHECK(fault_in_formula("y ~ `x") == Has{"never closed"});
  CHECK(fault_in_formula("y ~ 2x") == Has{"backticks"});
  CHECK(fault_in_formula("y ~ I(1 < x < 2)") == Has{"chained"});
  CHECK(fault_in_formula("y ~ x | a[[t]]") == Has{"unit[x]"});
  CHECK(fault_in_formula("y ~ x" + repeated(" + x", 25'000)) == Has{"the limit is 100000"});
  for (const std::string_view part : {"(", "log(", "I(-", "I(x^", "i(x, C("})
    CHECK(fault_in_formula("y ~ " + repeated(part, 10'000)) == Has{"the formula, at character"});
  CHECK(fault_in_formula("y ~ a*b*c*d*e*f*g*h*j*k*l*m*n*o*p") == Has{"10000 terms"});
}

TEST_CASE("arithmetic has the usual precedence, and keeps missing cells missing") {
  const Table table = table_in_text("price,x,kind\n1,3,a\n2,,b\n3,-1,\n");
  const auto values = [&](std::string_view text) {
    std::vector<std::string> warnings;
    const Expression expression = parse_expression(text);
    CHECK(parse_expression(expression.text).text == expression.text);
    const Numbers found = evaluate(expression, table, ColumnIndex(table), false, warnings);
    std::string all;
    for (const double each : found.view) all += concat(each, ' ');
    return concat(all, warnings.size());
  };
  CHECK(values("I(-x^2 + 2**3^2 / 4 / 2 - 1 - 1)") == "53 nan 61 0");
  CHECK(values("I(x > 0 | price == 2 & x^0)") == "1 nan 0 0");
  CHECK(values("I(kind != 'a')") == "0 1 nan 0");
  CHECK(values("I(sqrt(x + 1) * 1e+1 / (x + 1))") == "5 nan nan 1");
}

}  // namespace
}  // namespace aarbcd::test
