#include "table/expression.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "model/row_loss.hpp"
#include "support/text.hpp"
#include "table/matching.hpp"

namespace aarbcd {
namespace {

/// 1 on the rows that have the level, and 0 on the others.
Numbers indicator_of(const Table& table, const TableColumn& column, const std::string& level,
                     bool missing_is_level) {
  const Levels levels = levels_of(table, column, missing_is_level);
  const Id wanted = find_level(level, {column.name, levels.names, type_of(column)});
  Buffer<double> values(table.rows);
  std::ranges::transform(levels.codes, values.begin(), [&](Id code) {
    return code < 0 ? std::nan("") : static_cast<double>(code == wanted);
  });
  return Numbers(std::move(values));
}

/// A missing operand makes the result missing, also that of a comparison or a power.
void apply_step(const Expression::Step& step, ConstSpan input, RowBatch rows,
                std::vector<RowValues>& stack) {
  using Kind = Expression::Step::Kind;
  if (step.kind == Kind::constant) {
    stack.emplace_back().fill(step.constant);
  } else if (step.kind == Kind::unary) {
    for (double& x : std::span(stack.back()).first(rows.size)) x = step.unary(x);
  } else if (step.kind == Kind::binary) {
    RowValues& left = stack.end()[-2];
    const RowValues& right = stack.back();
    for (Index k = 0; k < rows.size; ++k)
      left[k] = std::isunordered(left[k], right[k]) ? std::nan("") : step.binary(left[k], right[k]);
    stack.pop_back();
  } else {
    std::copy_n(&input[rows.first], rows.size, stack.emplace_back().begin());
  }
}

}  // namespace

Numbers evaluate(const Expression& expression, const Table& table, const ColumnIndex& index,
                 bool missing_is_level, std::vector<std::string>& warnings) {
  std::map<std::string, Numbers> read;
  std::vector<ConstSpan> inputs;  // by step
  for (const Expression::Step& step : expression.steps) {
    ConstSpan& input = inputs.emplace_back();
    if (step.column.empty()) continue;
    const bool is_test = step.kind == Expression::Step::Kind::is_level;
    Numbers& own = read[concat(step.column, is_test ? '`' + step.level : "")];
    if (own.view.empty())
      own = is_test ? indicator_of(table, index[step.column], step.level, missing_is_level)
                    : numbers_of(table, index[step.column]);
    input = own.view;
  }
  Buffer<double> values(table.rows);
  std::vector<RowValues> stack;
  Index undefined = 0;
  Index first_undefined = 0;
  for_batches({0, table.rows}, [&](RowBatch rows) {
    stack.clear();
    for (std::size_t s = 0; s < inputs.size(); ++s)
      apply_step(expression.steps[s], inputs[s], rows, stack);
    for (Index k = 0, i = rows.first; k < rows.size; ++k, ++i) {
      values[i] = stack.front()[k];
      if (std::isfinite(values[i])) continue;
      values[i] = std::nan("");
      const auto lacks = [&](const auto& each) { return std::isnan(each.second.view[i]); };
      if (std::ranges::none_of(read, lacks) && undefined++ == 0) first_undefined = i;
    }
  });
  std::vector<std::pair<Index, std::string>> firsts;
  if (undefined > 0)
    firsts = {{whole_row(table, first_undefined), place_of(table, first_undefined)}};
  undefined = ranks_of(table).total(undefined);
  if (undefined > 0)
    warnings.push_back(concat(quote_text(expression.text), " has no finite value in ",
                              counted(undefined, "row"), ", first at ",
                              std::ranges::min(ranks_of(table).concatenate(firsts)).second,
                              "; it counts as missing there"));
  return Numbers(std::move(values));
}

Numbers numbers_named(const std::string& name, const Table& table, const ColumnIndex& index,
                      const Encoding& encoding, std::vector<std::string>& warnings) {
  return std::ranges::count(encoding.computed, name) > 0
             ? evaluate(parse_expression(name), table, index, encoding.missing_is_level, warnings)
             : numbers_of(table, index[name]);
}

}  // namespace aarbcd
