// The stopping rule of certificate.hpp, for every output of a panel in one pass. It reads the
// coefficients and the data in double precision, and trusts no solver.
#pragma once

#include <functional>
#include <vector>

#include "certify/certificate.hpp"
#include "solvers/lanes/panel_point.hpp"

namespace aarbcd {

struct LaneVerdict : Verdict {
  double value = kInfinity;
  double row_terms = kInfinity;
  double margin_error = 0;  ///< a bound on the norm of the margins' rounding
  double margin_terms = 0;  ///< the most that it adds to the rows' terms
};

/// Takes the point's alpha as the dual point. It is first made feasible, so a poor one can cost the
/// verdict but cannot make it untrue. The point is left with the products of that.
std::vector<LaneVerdict> certify(PanelPoint& point, double tol);

/// Gives a variable's lanes of the Hessian's diagonal, or null for an inactive feature.
using DiagonalReader = std::function<const double*(Index)>;

/// For a softmax that has just been certified at a dual point that Newton's step has corrected.
/// Where free or stiff columns leave no proof, it estimates the error.
LaneVerdict estimate_error(PanelPoint& point, LaneVerdict found, double tol,
                           const DiagonalReader& diagonal);

}  // namespace aarbcd
