#pragma once

#include <memory>

#include "dual/dual_solver.hpp"
#include "solve/stepper.hpp"

namespace aarbcd {

// A solver aims a little below `tol`, since its own measure of the gap is not the certificate's,
// and lower by this factor whenever that let it stop too early.
inline constexpr double kFirstAim = 0.9;
inline constexpr double kLowerAim = 4;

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
