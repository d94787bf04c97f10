#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "support/memory.hpp"
#include "support/numbers.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// What holds for each of a term's coefficients.
struct TermPenalty {
  double factor = 1;
  double lower = -kInfinity;
  double upper = kInfinity;
  double group_weight = -1;  ///< negative for the root of its size
};

/// One term of a table, as some neighbouring columns of a matrix that is never formed. Row i has
/// the entry values[i] in the term's column codes[i].
struct TermColumns {
  std::span<const Id> codes;  ///< empty if it has one column
  ConstSpan values;           ///< empty if they are all 1
  Index levels;
  Index first_column;
  bool is_absorbed;     ///< it has no penalty and no bounds
  Index slope_of = -1;  ///< for absorbed slopes: the factor that has the same levels' effects
  std::string_view name = {};
  TermPenalty penalty = {is_absorbed ? 0.0 : 1.0};
  /// Set if it is divided among the ranks: each has levels of its own, with all of their rows.
  std::optional<Ranks::Place> division = {};

  [[nodiscard]] double value(Index row) const { return values.empty() ? 1 : values[row]; }
  /// The place of its levels among those of all ranks.
  [[nodiscard]] Ranks::Place place() const { return division.value_or(Ranks::Place{0, levels}); }
  /// The ranks over which a sum for each level must be finished.
  [[nodiscard]] Ranks sharing(const Ranks& ranks) const { return division ? Ranks() : ranks; }
  /// Those over which a sum over the levels must be.
  [[nodiscard]] Ranks dividing(const Ranks& ranks) const { return division ? ranks : Ranks(); }
};

/// A table's terms, by the way in which they are solved for.
struct EffectsProblem {
  Index rows = 0;
  Index columns = 0;
  /// These are eliminated, by the Frisch-Waugh-Lovell theorem. They can have an l2, and no l1.
  std::vector<TermColumns> factors = {};
  /// The rest, which are few enough for a dense Gram matrix.
  std::vector<TermColumns> covariates = {};
  /// The ascending columns of those that are not fitted, such as a reference level's.
  std::vector<Index> left_out = {};
  /// Whether an absorbed slope's column may lose its mean within each level, for accuracy.
  bool centres_slopes = true;
  Ranks ranks = {};  ///< each has some of the rows, and columns for its own levels
};

}  // namespace aarbcd
