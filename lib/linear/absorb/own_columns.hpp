#pragma once

#include <vector>

#include "linear/absorb/effects_problem.hpp"

namespace aarbcd {

/// Relates one rank's columns, which have only its own levels of a divided term, to the columns of
/// all ranks, in which those levels follow each other. Both are in rows of one output each.
class OwnColumns {
 public:
  explicit OwnColumns(const EffectsProblem& problem);

  /// Every rank gets the values for all columns.
  [[nodiscard]] std::vector<double> widen(std::vector<double> own) const;
  /// Only the first rank does.
  [[nodiscard]] std::vector<double> collect(std::vector<double> own) const;
  [[nodiscard]] std::vector<double> narrow(ConstSpan all) const;
  [[nodiscard]] bool is_divided(Index column) const;

 private:
  struct Part {
    Range own;
    Ranks::Place place;
  };

  template <class Send>
  std::vector<double> join(std::vector<double> own, const Send& send) const;

  Ranks ranks_;
  Index columns_;
  Index all_columns_;
  std::vector<Part> parts_;
};

}  // namespace aarbcd
