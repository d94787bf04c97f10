// Formulas in the notation of Wilkinson and Rogers (1973), as fixest extends it:
//
//   targets ~ regressors | absorbed terms | endogenous ~ instruments
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "table/column_index.hpp"

namespace aarbcd {

struct Variable {
  enum class Kind {
    column,       ///< numbers or levels, as its cells are
    computed,     ///< its name is an expression
    categorical,  ///< C(x)
    indicator     ///< i(x)
  };

  std::string name;
  Kind kind = Kind::column;
  std::string label = name;  ///< its part in the term's name; empty for the z of i(x, z)
  std::optional<std::string> reference = {};  ///< a level that gets no coefficient

  [[nodiscard]] bool is_levels() const { return kind >= Kind::categorical || reference; }
};

/// The variables that one term multiplies.
using Product = std::vector<Variable>;

struct AbsorbedTerm {
  std::vector<std::string> columns;
  std::vector<Variable> slopes = {};
};

/// Each list of products is sorted by their number of variables.
struct ParsedFormula {
  std::vector<Variable> targets = {};  ///< empty if the text has no left side
  bool intercept = true;
  std::vector<Product> regressors = {};
  std::vector<Product> endogenous = {};
  std::vector<Product> instruments = {};
  std::vector<AbsorbedTerm> absorbed = {};

  /// The three lists in turn, which is the order of an encoding's terms.
  [[nodiscard]] std::vector<Product> products() const;
};

/// Throws an OptionError that points at a fault. With an index, names get the table's spelling,
/// and one that it lacks is an Error.
ParsedFormula parse_formula(std::string_view text, const ColumnIndex* index);

/// It is equal for two products of the same variables, in any order.
std::string key_of(const Product& product);

}  // namespace aarbcd
