#pragma once

#include <utility>
#include <vector>

#include "support/memory.hpp"

namespace aarbcd {

/// A change of columns that keeps their span and their patterns:  x~_j = x_j + sum_k T_kj x_k.
///
/// Centring a column beside the intercept is the plain case. Every anchor k is unpenalised, so a
/// penalised coefficient is the same number in both bases and the penalty keeps its form.
/// Coefficients always belong to the caller's columns x; steps and gradients belong to the x~.
class Basis {
 public:
  struct Anchor {
    Id column;
    double multiple;  ///< T_kj
  };
  struct Change {
    Id column;
    std::vector<Anchor> anchors;
    Buffer<double> values;  ///< of x~_j, each correctly rounded
    Reservation held;
    double residue = 0;  ///< values up to this are what rounding leaves where the terms cancel
  };

  /// A column must be changed before it serves as an anchor, if at all.
  void add(Change change) { changes_.push_back(std::move(change)); }

  [[nodiscard]] bool empty() const { return changes_.empty(); }
  [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }

  /// w += (I + T) length step, rounded so that X w moves as nearly as doubles allow.
  /// `scratch` is as long as w.
  void add_step(double length, ConstSpan step, Span w, Span scratch) const;
  /// w = (I + T)^-1 w: the step that leads from 0 to these coefficients.
  void to_step(Span w) const;

 private:
  std::vector<Change> changes_;
};

}  // namespace aarbcd
