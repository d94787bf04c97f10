#pragma once

#include <memory>
#include <optional>

#include "linear/plan/collinear.hpp"
#include "route/capabilities.hpp"
#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// What the primal solvers have planned and factored, and keep for the next problem on a matrix.
struct Plans {
  std::optional<SolverId> solver;  ///< that the stepper runs
  std::unique_ptr<Stepper> stepper;
  std::unique_ptr<PlannedModel> for_certificate;  ///< where the stepper has no model to share
};

/// What a stage of the route works on. All of it must outlive the stage.
struct Workspace {
  Point& point;
  Plans& plans;
  const StiffGroups& stiff;
  const Context& context;
  Monitor& monitor;
  Span step;  ///< scratch space, as long as the coefficients
  double tol;

  /// Gives the plans this solver's stepper, unless they have it. Throws an OptionError if a chosen
  /// method needs a smoothness constant that the loss lacks.
  void plan(SolverId solver) const;
};

}  // namespace aarbcd
