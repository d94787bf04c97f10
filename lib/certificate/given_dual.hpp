#pragma once

#include "certificate/certificate.hpp"

namespace aarbcd {

/// The duality gap at a dual point that a solver offers, one number a row. `alpha` is first made
/// feasible, in place, so a poor offer can cost the verdict but cannot make it untrue. It costs one
/// product with X'. The point's margins must be fresh, and no feature may be free.
Verdict check_at_dual_point(const Point& point, Span alpha, double tol);

}  // namespace aarbcd
