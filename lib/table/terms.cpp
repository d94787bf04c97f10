#include "table/terms.hpp"

#include <algorithm>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/columns.hpp"
#include "table/formula_tokens.hpp"
#include "table/matching.hpp"

namespace aarbcd {
namespace {

struct TermMaker {
  const Table& table;
  const Formula& formula;
  const ParsedFormula& parsed;
  Encoding encoding;
  ColumnIndex index{table};
  std::set<std::string> implied = {};  // absorbed terms that only their slopes have named so far

  /// Returns its name, which the encoding then knows for an expression if it is one.
  const std::string& noted(const Variable& variable) {
    if (variable.kind != Variable::Kind::computed) return variable.name;
    if (index.has(variable.name) &&
        formula.text.find(written_name(variable.name)) != std::string::npos)
      throw OptionError(concat(quote_text(variable.name), " is both a column and an expression"));
    if (std::ranges::count(encoding.computed, variable.name) == 0)
      encoding.computed.push_back(variable.name);
    return variable.name;
  }

  [[nodiscard]] bool is_absorbed(const std::string& column) const {
    return std::ranges::any_of(parsed.absorbed, [&](const AbsorbedTerm& each) {
      return each.slopes.empty() && each.columns == std::vector{column};
    });
  }

  [[nodiscard]] bool is_factor(const Variable& variable) const {
    if (variable.kind == Variable::Kind::computed) return false;
    if (variable.is_levels() || std::ranges::count(formula.categorical, variable.name) > 0)
      return true;
    if (!is_absorbed(variable.name)) check_not_numeric(table, index[variable.name]);
    return is_categorical(index[variable.name]);
  }

  // A reference level keeps its column, which is multiplied by 0. In a product of numeric columns,
  // one that is absorbed on its own stands for its levels: id:x beside the absorbed id is a slope
  // for each id.
  void add_product(const Product& product) {
    Term& term = encoding.terms.emplace_back();
    for (const Variable& variable : product) {
      if (!variable.label.empty()) term.name += (term.name.empty() ? "" : ":") + variable.label;
      is_factor(variable) ? term.factors.push_back({variable.name})
                          : term.numbers.push_back(noted(variable));
      if (variable.reference)
        term.numbers.push_back(noted({concat("I(", written_name(variable.name),
                                             " != ", written_text(*variable.reference), ')'),
                                      Variable::Kind::computed}));
    }
    const auto absorbed = std::ranges::find_if(
        term.numbers, [&](const std::string& name) { return is_absorbed(name); });
    if (formula.text.empty() && product.size() > 1 && term.factors.empty() &&
        absorbed != term.numbers.end()) {
      term.factors.push_back({*absorbed});
      term.numbers.erase(absorbed);
    }
  }

  // Slopes come after their levels' own effects, which need not be named too.
  void add_absorbed(const AbsorbedTerm& given) {
    Term term{.absorbed = true};
    for (const std::string& column : given.columns) {
      term.name += (term.name.empty() ? "" : ":") + column;
      term.factors.push_back({column});
    }
    if (std::ranges::count(encoding.terms, term) == 0) {
      encoding.terms.push_back(term);
      if (!given.slopes.empty()) implied.insert(term.name);
    } else if (given.slopes.empty() && implied.erase(term.name) == 0) {
      encoding.terms.push_back(term);
    }
    for (const Variable& slope : given.slopes)
      encoding.terms.push_back({.name = concat(term.name, '[', slope.name, ']'),
                                .factors = term.factors,
                                .numbers = {noted(slope)},
                                .absorbed = true});
  }
};

}  // namespace

Encoding resolve(const Table& table, const Formula& formula, const ParsedFormula& parsed) {
  TermMaker maker{table,
                  formula,
                  parsed,
                  {.offset = formula.offset,
                   .exposure = formula.exposure,
                   .missing_is_level = formula.missing_is_level,
                   .missing_marks = formula.missing_marks,
                   .decimal = table.decimal}};
  Encoding& encoding = maker.encoding;
  for (const Variable& target : parsed.targets) encoding.targets.push_back(maker.noted(target));
  for (const Product& product : parsed.products()) maker.add_product(product);
  for (const AbsorbedTerm& term : parsed.absorbed) maker.add_absorbed(term);
  std::set<std::pair<std::string_view, bool>> seen;
  for (Term& term : encoding.terms) {
    if (!seen.emplace(term.name, term.absorbed).second)
      throw OptionError(concat("the term ", quote_text(term.name), " is given twice"));
    if (std::ranges::count(encoding.targets, term.name) > 0)
      throw OptionError(concat("the target ", quote_text(term.name), " is also in a term"));
    for (Factor& factor : term.factors) factor.type = type_of(maker.index[factor.column]);
  }
  return std::move(encoding);
}

void check_references(const ParsedFormula& parsed, const Encoding& encoding) {
  const Term* term = encoding.terms.data();
  for (const Product& product : parsed.products()) {
    for (const Variable& variable : product) {
      if (!variable.reference) continue;
      const Factor& factor = *std::ranges::find(term->factors, variable.name, &Factor::column);
      if (!factor.levels.empty() && find_level(*variable.reference, factor) < 0)
        throw Error(concat("the reference ", quote_text(*variable.reference), " is no level of ",
                           quote_text(variable.name), ", whose levels go from ",
                           quote_text(factor.levels.front()), " to ",
                           quote_text(factor.levels.back())));
    }
    ++term;
  }
}

}  // namespace aarbcd
