// How a table's named columns become the columns of a matrix. A model that was fitted to a table
// keeps it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "aarbcd/base.hpp"

namespace aarbcd {

/// What a column's cells are. Text, categories and times are levels, and the rest are numbers. A
/// duration's number is its seconds.
enum class ColumnType : std::uint8_t {
  unspecified,
  integer,
  real,
  boolean,
  text,
  category,
  time,
  duration
};

/// A categorical column, with the levels that it had.
struct Factor {
  std::string column = {};
  std::vector<std::string> levels = {};
  /// It decides how new cells match the levels. A model of format version 5 does not specify it.
  ColumnType type = ColumnType::unspecified;

  bool operator==(const Factor&) const = default;
};

/// The product of some numeric columns, which may be none, on the rows of each combination of some
/// factors' levels, which may be none too. Each combination that occurred is a column of the
/// matrix.
struct Term {
  std::string name = {};
  std::vector<Factor> factors = {};
  std::vector<std::string> numbers = {};
  bool absorbed = false;  ///< it has no penalty and no bounds
  /// With several factors: the first column's level in each of them, then each further column's.
  std::vector<std::int32_t> combinations = {};
  /// A row with a level that it lacks has no prediction: separation took some of its levels, or it
  /// belongs to a regression.
  bool lost_levels = false;
  /// Its columns' part in Encoding's ray, or empty if it has none.
  std::vector<double> ray = {};

  [[nodiscard]] Index columns() const {
    if (factors.size() > 1) return std::ssize(combinations) / std::ssize(factors);
    return factors.empty() ? 1 : std::ssize(factors.front().levels);
  }
  /// A column's levels, joined by colons.
  [[nodiscard]] std::string level(Index column) const {
    if (factors.size() == 1) return factors.front().levels[static_cast<std::size_t>(column)];
    std::string joined;
    for (std::size_t f = 0; f < factors.size(); ++f) {
      const auto place = combinations[static_cast<std::size_t>(column) * factors.size() + f];
      joined += (f > 0 ? ":" : "") + factors[f].levels[static_cast<std::size_t>(place)];
    }
    return joined;
  }

  bool operator==(const Term&) const = default;
};

struct Encoding {
  std::vector<std::string> targets = {};  ///< empty unless the model came from a table
  std::vector<Term> terms = {};           ///< their columns follow each other
  /// Where the labels are text: the label k stands for the name k.
  std::vector<std::string> class_names = {};
  std::string offset = {};
  std::string exposure = {};
  bool missing_is_level = false;
  /// As in Formula and in Table.
  std::optional<std::vector<std::string>> missing_marks = {};
  char decimal = 0;
  /// After separation, the coefficients can move along a ray without changing any fitted row. This
  /// is the intercept's part in it. A row x with |x.ray| > 1 has no prediction.
  double ray = 0;
  /// The names among the targets and the terms' numbers that are no columns, but expressions in
  /// them, such as log(x).
  std::vector<std::string> computed = {};

  [[nodiscard]] bool empty() const { return targets.empty(); }

  bool operator==(const Encoding&) const = default;
};

}  // namespace aarbcd
