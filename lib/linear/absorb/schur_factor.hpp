#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "linear/absorb/projection.hpp"

namespace aarbcd {

/// A dense Cholesky factor of the whole Schur complement S, scaled by the diagonal of B'D B + L.
/// It serves what a LaplacianFactor cannot: few items that are nearly collinear across factors, or
/// under very uneven weights.
///
/// S is singular, so the pivots are taken from the largest down (Higham 1990). The identity stands
/// in for what is left when they reach rounding error.
class SchurFactor {
 public:
  /// Multiplies S by every unit vector, `lanes` at a time. There is no factor if it would not fit
  /// the spare memory, or if end_epoch() says to stop.
  static std::optional<SchurFactor> make(const GroupedRows& rows, Projection& projection,
                                         Index lanes, const std::function<bool()>& end_epoch);

  /// z = about the inverse of S times r.
  void solve(const Panel& r, Panel& z) const;

 private:
  SchurFactor(const GroupedRows& rows, const Projection& projection);
  void factorise(const std::vector<double>& matrix);
  [[nodiscard]] Index size() const { return std::ssize(order_); }

  Vectors vectors_;
  Reservation held_;
  std::vector<double> scales_;  // by item
  std::vector<Index> order_;    // the items, as they became pivots
  std::vector<double> factor_;  // an item's row has its entries in that order
};

}  // namespace aarbcd
