#pragma once

#include <span>
#include <vector>

#include "linear/absorb/effects_problem.hpp"

namespace aarbcd {

/// Finds the rows that one or two unpenalised factors separate, exactly and in linear time: their
/// loss could fall for ever at no cost to any other row, so there is no minimiser while they have
/// weight.
///
/// Give each level a of one factor the effect u_a, and each level b of the other -u_b. A row whose
/// loss falls as its margin rises then asks for u_a >= u_b, one that falls the other way asks for
/// the reverse, and any other row for both. In that directed graph u must be constant on each
/// strongly connected component, and can differ along every edge between two of them.
///
/// `escapes` has that direction for each row, as 1, -1 or 0. Rows that are not kept do not count,
/// and the separated ones join them. Returns how many those are, on all ranks.
Index mark_separated_rows(std::span<const TermColumns> factors,
                          std::span<const signed char> escapes, const Ranks& ranks,
                          std::vector<char>& is_kept);

/// The sum of two levels' effects is determined only within a connected component.
struct Components {
  /// For each level of the first factor, and then of the second. They are numbered by their first
  /// levels. A level without any edge may have -1.
  std::vector<Id> of;
  Index count;
};

/// Those of the graph whose edges are the rows with weight, or all rows if there are no weights.
Components connected_components(const TermColumns& first, const TermColumns& second,
                                ConstSpan weights, const Ranks& ranks);

}  // namespace aarbcd
