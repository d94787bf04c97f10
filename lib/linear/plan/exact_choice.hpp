// Which columns to solve exactly.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "linear/exact/exact_block.hpp"
#include "linear/plan/collinear.hpp"

namespace aarbcd {

/// What an exact block may cost to form and factor, in passes over the data.
struct ExactBudget {
  double part = 0;              ///< if other columns remain
  double whole = 0;             ///< if it takes every column, so that no iterations remain
  bool cross_products = false;  ///< whether C'B must be formed too
  bool may_round = false;       ///< whether a block of every column may use single precision
  /// If above 0, a block of every column may be estimated from a sample of the rows, where that
  /// pays for this many Gram matrices.
  double sampled_grams = 0;
};

/// Whether a factor fits the spare memory, with a copy of some entries by rows.
bool fits_memory(const Design& design, double factor_entries, double row_entries = 0);

/// The heaviest candidates, by norm or by length, that fit budget.part: at most half of them.
std::vector<Id> heaviest_columns(const Design& design, std::span<const Id> candidates,
                                 const ExactBudget& budget, bool by_norm);

/// The best block that the budget pays for, with its Gram matrix formed: all the ascending
/// candidates, or else the stiff groups, the unpenalised columns and the heaviest of the others.
std::unique_ptr<ExactBlock> choose_exact_block(const Design& design, std::span<const Id> candidates,
                                               const ExactBudget& budget, const StiffGroups& stiff,
                                               ConstSpan curvature, const Penalty& penalty,
                                               const Context& context);

/// A block of these features and the intercept, with its Gram matrix formed.
std::unique_ptr<ExactBlock> make_exact_block(const Design& design, std::vector<Id> features,
                                             ConstSpan curvature, const Context& context,
                                             bool may_round = false, double sampled_rows = 0);

}  // namespace aarbcd
