#include "inference/regressors.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/matching.hpp"

namespace aarbcd {
namespace {

// Each row costs the square of the regressors, and their factor the cube.
constexpr Index kMostRegressors = 5000;

/// How one variable enters a term.
struct Coding {
  const Variable* variable;
  Index factor = -1;  ///< its place among the term's factors, if it is one
  Id reference = -1;
};

Id level_in(const Term& term, Index factor, Index column) {
  const Index width = std::ssize(term.factors);
  return width == 1 ? static_cast<Id>(column) : term.combinations[column * width + factor];
}

/// A crossed term keeps the levels that its rows have lost, so the first is that of its columns.
Id first_level(const Term& term, Index factor, Id preferred) {
  auto first = static_cast<Id>(term.factors[factor].levels.size());
  for (Index column = 0; column < term.columns(); ++column) {
    const Id level = level_in(term, factor, column);
    if (level == preferred) return level;
    first = std::min(first, level);
  }
  return first;
}

struct Contrasts {
  const std::map<std::string, std::string>& preferred;
  bool has_constant;
  std::set<std::string> present = {};  // the products' keys

  // A factor loses a level if the model has the term without it, since its levels add up to that.
  bool loses_level(const Product& product, const Variable& variable) {
    if (product.size() == 1) return std::exchange(has_constant, true);
    const auto is_pair = [](const Variable& each) { return each.label.empty(); };
    if (std::ranges::any_of(product, is_pair)) return false;
    Product rest = product;
    rest.erase(rest.begin() + (&variable - product.data()));
    return present.contains(key_of(rest));
  }

  std::vector<Coding> codings(const Product& product, const Term& term) {
    std::vector<Coding> found;
    Index factors = 0;
    for (const Variable& variable : product) {
      Coding& coding = found.emplace_back(Coding{&variable});
      if (!variable.is_levels() && std::ranges::count(term.numbers, variable.name) > 0) continue;
      const Factor& factor = term.factors[coding.factor = factors++];
      const auto wanted = preferred.find(variable.name);
      if (variable.reference) {
        coding.reference = find_level(*variable.reference, factor);
      } else if (loses_level(product, variable)) {
        coding.reference =
            first_level(term, coding.factor,
                        wanted == preferred.end() ? -1 : find_level(wanted->second, factor));
      }
    }
    return found;
  }
};

/// Whether it is i(x, z) with levels in both, and no reference. Its columns then add up to 1.
bool is_bare_pair(const std::vector<Coding>& codings) {
  return codings.size() == 2 && codings[1].variable->label.empty() && codings[1].factor >= 0 &&
         codings[0].reference < 0 && codings[1].reference < 0;
}

void describe(const std::vector<Coding>& codings, const Term& term, Index column,
              Regressor& regressor) {
  for (const auto& [variable, factor, reference] : codings) {
    if (!regressor.name.empty()) regressor.name += ':';
    if (factor < 0) {
      regressor.name += variable->name;
      continue;
    }
    const Id level = level_in(term, factor, column);
    const std::string name = level_name(term.factors[factor], level);
    const bool is_indicator =
        variable->kind == Variable::Kind::indicator || variable->label.empty();
    regressor.name += is_indicator
                          ? concat(variable->name, "::", name)
                          : concat(variable->label, reference >= 0 ? "[T." : "[", name, ']');
    regressor.is_reference = regressor.is_reference || level == reference;
    if (is_indicator && term.factors.size() == 1) regressor.event_level = term.level(column);
  }
}

}  // namespace

std::vector<Regressor> regressors_of(const Frame& frame, const ParsedFormula& formula,
                                     const std::map<std::string, std::string>& references) {
  using Part = Regressor::Part;
  const std::vector<Product> products = formula.products();
  Contrasts contrasts{references, formula.intercept || !formula.absorbed.empty()};
  for (const Product& product : products) contrasts.present.insert(key_of(product));
  std::vector<Regressor> found;
  for (Index k = 0; k < std::ssize(products); ++k) {
    const Term& term = frame.encoding.terms[k];
    if (std::ssize(found) + term.columns() > kMostRegressors)
      throw Error(concat("with the ", counted(term.columns(), "column"), " of ",
                         quote_text(term.name), " there are more regressors than the limit of ",
                         kMostRegressors, "; absorb a term of many levels, after a |"));
    const Index beyond = k - std::ssize(formula.regressors);
    Part part = beyond < std::ssize(formula.endogenous) ? Part::endogenous : Part::instrument;
    if (beyond < 0) part = Part::exogenous;
    const std::vector<Coding> codings = contrasts.codings(products[k], term);
    for (Index column = 0; column < term.columns(); ++column) {
      found.push_back({"", part, k, std::ssize(found)});
      describe(codings, term, column, found.back());
      if (column == 0 && is_bare_pair(codings))
        found.back().is_reference = std::exchange(contrasts.has_constant, true);
    }
  }
  if (formula.intercept && formula.absorbed.empty())
    found.insert(found.begin(), {"Intercept", Part::exogenous, -1, std::ssize(found)});
  std::ranges::stable_sort(found, {}, &Regressor::part);
  return found;
}

std::string level_name(const Factor& factor, Id level) {
  const std::string& name = factor.levels[level];
  const bool is_whole = name.find_first_not_of("-0123456789") == std::string::npos;
  return factor.type == ColumnType::real && is_whole ? name + ".0" : name;
}

std::string absorbed_name(const Term& term) {
  std::string name;
  for (const Factor& factor : term.factors) name += (name.empty() ? "" : "^") + factor.column;
  return term.numbers.empty() ? name : concat(name, '[', term.numbers.front(), ']');
}

}  // namespace aarbcd
