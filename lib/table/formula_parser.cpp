#include "table/formula_parser.hpp"

#include <algorithm>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/cells.hpp"
#include "table/expression.hpp"

namespace aarbcd {
namespace {

// Expanding a product repeats its variables' names, so their bytes are limited too.
constexpr std::size_t kMostExpandedBytes = 100 * kLongestFormula;

std::string key_of_variable(const Variable& variable) {
  return concat(static_cast<int>(variable.kind), variable.name,
                variable.reference ? '`' + *variable.reference : "");
}

/// Distinct products, in the order in which they came.
class Products {
 public:
  void add(Product product) {
    if (keys_.insert(key_of(product)).second) list_.push_back(std::move(product));
  }
  void remove(const Product& product) {
    const std::string key = key_of(product);
    if (keys_.erase(key) > 0)
      std::erase_if(list_, [&](const Product& each) {
        return each.size() == product.size() && key_of(each) == key;
      });
  }
  [[nodiscard]] const std::vector<Product>& list() const { return list_; }
  [[nodiscard]] std::vector<Product> by_degree() const {
    std::vector<Product> sorted = list_;
    std::ranges::stable_sort(sorted, {}, &Product::size);
    return sorted;
  }

 private:
  std::vector<Product> list_;
  std::set<std::string> keys_;
};

class FormulaParser {
 public:
  FormulaParser(std::string_view text, const ColumnIndex* index) : tokens_(text, index) {}

  ParsedFormula parse() {
    ParsedFormula formula;
    if (part_has_tilde()) {
      if (!tokens_.peek().is("~")) formula.targets = targets();
      tokens_.expect("~");
    }
    formula.regressors = sum(&formula.intercept).by_degree();
    bool has_more = tokens_.take("|");
    if (has_more && !part_has_tilde()) {
      formula.absorbed = absorbed_terms();
      has_more = tokens_.take("|");
    }
    if (has_more) {
      formula.endogenous = sum(nullptr).by_degree();
      tokens_.expect("~");
      formula.instruments = sum(nullptr).by_degree();
    }
    if (tokens_.peek().kind != Token::Kind::end) tokens_.fail_expecting("'+' or the end");
    return formula;
  }

 private:
  /// Whether a ~ comes before the next | between parts.
  [[nodiscard]] bool part_has_tilde() const {
    Index depth = 0;
    for (std::size_t k = 0; tokens_.peek(k).kind != Token::Kind::end; ++k) {
      const Token& token = tokens_.peek(k);
      if (token.is("~") || (depth == 0 && token.is("|"))) return token.is("~");
      depth += (token.is("(") ? 1 : 0) - (token.is(")") ? 1 : 0);
    }
    return false;
  }

  bool takes_call(std::string_view function) {
    const bool is_next = tokens_.sees_call() && tokens_.peek().text == function;
    if (is_next) {
      tokens_.next();
      tokens_.next();
    }
    return is_next;
  }

  bool takes_number(std::string_view digits) {
    const bool is_next =
        tokens_.peek().kind == Token::Kind::number && tokens_.peek().text == digits;
    if (is_next) tokens_.next();
    return is_next;
  }

  Variable column_or_call() {
    return tokens_.sees_call() ? Variable{parse_call(tokens_).text, Variable::Kind::computed}
                               : Variable{tokens_.take_column()};
  }

  std::vector<Variable> targets() {
    const bool is_list = takes_call("c");
    std::vector<Variable> found{column_or_call()};
    while (tokens_.take(is_list ? "," : "+")) found.push_back(column_or_call());
    if (is_list) tokens_.expect(")");
    return found;
  }

  std::string level() {
    const std::string_view sign = tokens_.take("-") ? "-" : "";
    const Token& token = tokens_.peek();
    const bool is_boolean = token.kind == Token::Kind::name && read_boolean(token.text);
    if (token.kind != Token::Kind::number && token.kind != Token::Kind::text && !is_boolean)
      tokens_.fail_expecting("a number, or a level in quotes,");
    return concat(sign, tokens_.next().text);
  }

  /// What follows the bracket of C(x, ref=) or of i(x, z, ref=, ref2=).
  Product levels(Variable::Kind kind) {
    Product product{{tokens_.take_column(), kind}};
    const bool is_indicator = kind == Variable::Kind::indicator;
    while (tokens_.take(",")) {
      if (is_indicator && product.size() == 1 && !tokens_.peek(1).is("=")) {
        product.push_back(takes_call("C") ? levels(Variable::Kind::categorical).front()
                                          : column_or_call());
        continue;
      }
      const bool is_second = tokens_.peek().text == "ref2" && product.size() > 1 &&
                             product.back().kind != Variable::Kind::computed;
      if (tokens_.peek().text != "ref" && !is_second) tokens_.fail_expecting("ref=");
      Variable& variable = is_second ? product.back() : product.front();
      if (variable.reference) tokens_.fail("the reference is given twice");
      tokens_.next();
      tokens_.expect("=");
      variable.reference = level();
    }
    tokens_.expect(")");
    product.front().label = concat(is_indicator ? "i(" : "C(", product.front().name,
                                   product.size() > 1 ? ", " + product.back().name : "", ')');
    if (product.size() > 1) product.back().label.clear();
    return product;
  }

  Products operand() {
    Products found;
    if (tokens_.take("(")) {
      found = tokens_.nested([&] { return sum(nullptr); });
      tokens_.expect(")");
    } else if (takes_call("C") || takes_call("factor")) {
      add(found, levels(Variable::Kind::categorical));
    } else if (takes_call("i")) {
      add(found, levels(Variable::Kind::indicator));
    } else {
      add(found, {column_or_call()});
    }
    if (tokens_.peek().is("^") || tokens_.peek().is("**") || tokens_.peek().is("/"))
      tokens_.fail("arithmetic goes in I(), as in I(x^2); a:b crosses two terms");
    return found;
  }

  /// Counts the product against the limits.
  void add(Products& products, Product product) {
    for (const Variable& each : product) bytes_ += sizeof each + key_of_variable(each).size();
    if (product.size() > kHighestInteraction)
      tokens_.fail(concat("a term multiplies more than ", kHighestInteraction, " variables"));
    products.add(std::move(product));
    if (products.list().size() > kMostTerms || bytes_ > kMostExpandedBytes)
      tokens_.fail(concat("it expands beyond the limit of ", kMostTerms, " terms or ",
                          kMostExpandedBytes, " bytes"));
  }

  Products crossed(const Products& left, const Products& right) {
    Products found;
    for (const Product& first : left.list()) {
      for (const Product& second : right.list()) {
        Product both = first;
        for (const Variable& each : second) {
          if (std::ranges::count(both, key_of_variable(each), key_of_variable) == 0)
            both.push_back(each);
        }
        add(found, std::move(both));
      }
    }
    return found;
  }

  Products interaction() {
    Products found = operand();
    while (tokens_.take(":")) found = crossed(found, operand());
    return found;
  }

  // a*b is a + b + a:b.
  Products expansion() {
    Products found = interaction();
    while (tokens_.take("*")) {
      const Products right = interaction();
      const Products both = crossed(found, right);
      for (const Products* more : {&right, &both}) {
        for (const Product& each : more->list()) add(found, each);
      }
    }
    return found;
  }

  /// 0 and 1 are allowed only where there is an intercept for them to decide.
  Products sum(bool* intercept) {
    Products found;
    for (bool adds = !tokens_.take("-");; adds = tokens_.next().is("+")) {
      if (intercept != nullptr && takes_number("0")) {
        *intercept = !adds;
      } else if (intercept != nullptr && takes_number("1")) {
        *intercept = adds;
      } else {
        const Products terms = expansion();
        for (const Product& each : terms.list()) adds ? add(found, each) : found.remove(each);
      }
      if (!tokens_.peek().is("+") && !tokens_.peek().is("-")) return found;
    }
  }

  AbsorbedTerm absorbed_term() {
    AbsorbedTerm term;
    for (bool has_more = true; has_more; has_more = tokens_.take("^") || tokens_.take(":")) {
      const bool is_wrapped = takes_call("C");
      term.columns.push_back(tokens_.take_column());
      if (is_wrapped) tokens_.expect(")");
    }
    if (!tokens_.take("[")) return term;
    if (tokens_.peek().is("["))
      tokens_.fail("slopes always come with their levels' own effects: write unit[x]");
    term.slopes.push_back(column_or_call());
    while (tokens_.take(",")) term.slopes.push_back(column_or_call());
    tokens_.expect("]");
    return term;
  }

  std::vector<AbsorbedTerm> absorbed_terms() {
    if (takes_number("0")) return {};
    std::vector<AbsorbedTerm> found{absorbed_term()};
    while (tokens_.take("+")) found.push_back(absorbed_term());
    return found;
  }

  FormulaTokens tokens_;
  std::size_t bytes_ = 0;
};

}  // namespace

std::vector<Product> ParsedFormula::products() const {
  std::vector<Product> all = regressors;
  all.insert(all.end(), endogenous.begin(), endogenous.end());
  all.insert(all.end(), instruments.begin(), instruments.end());
  return all;
}

std::string key_of(const Product& product) {
  std::set<std::string> keys;
  for (const Variable& each : product) keys.insert(key_of_variable(each));
  std::string key;
  for (const std::string& each : keys) key += concat(each.size(), ' ', each);
  return key;
}

ParsedFormula parse_formula(std::string_view text, const ColumnIndex* index) {
  return FormulaParser(text, index).parse();
}

}  // namespace aarbcd
