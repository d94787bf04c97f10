#pragma once

#include <vector>

#include "matrix/design.hpp"

namespace aarbcd {

/// The columns S with one entry each, eliminated from a quadratic model in closed form.
/// S S' is diagonal, so minimising over them only lowers their rows' curvature.
class Singletons {
 public:
  /// L is l2 times the factors, which must be above 0 and outlive it; empty factors mean 1.
  Singletons(const Design& design, ConstSpan factors);
  /// The most that it takes.
  static double bytes(const Design& design) {
    return design.vector_bytes(1 + design.team().size(), 2);
  }

  /// D / (1 + D diag(S L^-1 S')), in place.
  void reduce_curvature(Span curvature, double l2) const;
  /// rows = -S L^-1 g: how the margins move if the singletons follow the penalty alone.
  /// Returns g' L^-1 g over the singletons.
  double move_margins(ConstSpan gradient, double l2, Span rows) const;
  /// step = -L^-1 (g + S' slopes) on the singletons, for a change in the rows' slopes.
  void recover_step(ConstSpan gradient, ConstSpan slopes, double l2, Span step) const;

 private:
  struct Entry {
    Id column;
    Id row;
    double value;
  };

  template <class Term>
  void sum_by_row(Span rows, const Term& term) const;

  [[nodiscard]] double over_factor(const Entry& entry, double x) const {
    return factors_.empty() ? x : x / factors_[entry.column];
  }

  const Team& team_;
  ConstSpan factors_;
  std::vector<Buffer<Entry>> parts_;
  mutable std::vector<Buffer<double>> partial_rows_;
  Buffer<double> squares_;  // l2 diag(S L^-1 S')
};

}  // namespace aarbcd
