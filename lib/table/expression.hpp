// Arithmetic on a table's columns, such as log(x) or I(a / b > 2). It is data, and never code: a
// list of steps on a stack, from a fixed set of operations.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "table/columns.hpp"
#include "table/formula_tokens.hpp"

namespace aarbcd {

struct Expression {
  struct Step {
    enum class Kind { constant, column, is_level, unary, binary };

    Kind kind;
    double constant = 0;
    std::string column = {};
    std::string level = {};
    double (*unary)(double) = nullptr;
    double (*binary)(double, double) = nullptr;
  };

  /// With standard spacing. It names the result, and parses to the same steps.
  std::string text;
  std::vector<Step> steps;
};

/// Moves past a function and its argument, which must come next.
Expression parse_call(FormulaTokens& tokens);
/// The same for all of a text.
Expression parse_expression(std::string_view text);

/// NaN where a cell is missing, and, with a warning, where the result is not finite.
Numbers evaluate(const Expression& expression, const Table& table, const ColumnIndex& index,
                 bool missing_is_level, std::vector<std::string>& warnings);

/// The values of a column, or of an expression if the encoding has one by that name.
Numbers numbers_named(const std::string& name, const Table& table, const ColumnIndex& index,
                      const Encoding& encoding, std::vector<std::string>& warnings);

}  // namespace aarbcd
