// Two factors' effects are determined only up to a constant in each connected component of the
// graph that their rows form (Abowd, Creecy and Kramarz 2002). A level that is set to 0 removes it.
#pragma once

#include <span>
#include <vector>

#include "linear/absorb/effects_problem.hpp"

namespace aarbcd {

/// Pairs each factor but the first with the earlier one that splits it into the most components.
/// Its first level in each of them is a reference.
class References {
 public:
  explicit References(std::span<const TermColumns> factors, Ranks ranks = {});

  /// Whether no other combination of the levels' columns can be 0.
  [[nodiscard]] bool are_enough() const { return are_enough_; }
  [[nodiscard]] Index count() const { return count_; }
  /// The columns in the model of those that this rank has.
  [[nodiscard]] const std::vector<Index>& columns() const { return columns_; }

  /// Moves the references' effects, and the intercept, into the earlier factors.
  void normalise(double intercept, Span coefficients) const;

 private:
  struct Pair {
    TermColumns earlier;
    TermColumns later;
    std::vector<Id> components;  // as connected_components gives them
    std::vector<Id> references;  // by component; -1 if another rank has it
  };

  Ranks ranks_;
  Index count_ = 0;
  TermColumns first_;
  bool are_enough_;
  std::vector<Pair> pairs_;
  std::vector<Index> columns_;
};

}  // namespace aarbcd
