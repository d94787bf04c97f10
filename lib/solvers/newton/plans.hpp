#pragma once

#include <memory>

#include "certify/certificate.hpp"
#include "solvers/dual/dual_solver.hpp"
#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// What an engine has planned and factored, and keeps for its next problem.
struct Plans {
  std::unique_ptr<Stepper> stepper;
  std::unique_ptr<PlannedModel> for_certificate;  ///< where the stepper has no model to share
  std::unique_ptr<DualSolver> dual;
  Reservation held_by_alpha;
  Buffer<double> alpha;  ///< the last dual point, while the rows stay the same; otherwise empty
  bool may_use_rows = false;  ///< whether a new stepper may work on the rows' Gram matrix
};

}  // namespace aarbcd
