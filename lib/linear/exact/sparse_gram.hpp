#pragma once

#include <span>
#include <vector>

#include "matrix/design.hpp"

namespace aarbcd {

/// Some columns C of a design, stored by rows, for sparse products with C'.
/// A product's pattern depends on the matrices' patterns alone, and its columns are unsorted.
class SparseGram {
 public:
  SparseGram(const Design& design, std::span<const Id> columns);

  /// The upper triangle of C' diag(curvature) C, with every diagonal entry.
  [[nodiscard]] CscMatrix upper(ConstSpan curvature) const;
  /// C' diag(curvature) B, for the columns B.
  [[nodiscard]] CscMatrix cross(std::span<const Id> others, ConstSpan curvature) const;

 private:
  template <bool Triangular, class Values>
  class Accumulator;
  template <bool Triangular>
  CscMatrix product(std::span<const Id> others, ConstSpan curvature) const;

  const Design& design_;
  Reservation held_;
  std::vector<Id> columns_;
  CscMatrix by_rows_;                         // C', without values if they are all ones
  mutable std::vector<Index> upper_pattern_;  // among ranks
};

}  // namespace aarbcd
