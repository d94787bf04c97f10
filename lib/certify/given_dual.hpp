#pragma once

#include "certify/certificate.hpp"

namespace aarbcd {

/// A dual point that a solver offers, one number a row. It is first made feasible, in place, so a
/// poor offer can cost the verdict but cannot make it untrue. It costs one product with X'.
class GivenDual {
 public:
  /// No feature may be free. `alpha` must outlive it.
  GivenDual(const Problem& problem, Span alpha);

  /// X' alpha
  [[nodiscard]] ConstSpan products() const { return products_; }
  /// The duality gap at a point of that problem whose margins are fresh.
  [[nodiscard]] Verdict check(const Point& point, double tol) const;

 private:
  ConstSpan alpha_;
  Reservation held_;
  Buffer<double> products_;
};

}  // namespace aarbcd
