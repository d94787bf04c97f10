#pragma once

#include "solvers/newton/outer_loop.hpp"

namespace aarbcd {

/// Finishes the hinge loss with exact steps on all rows of the dual at once, where sweeps are slow.
///
/// Each step maximises the dual objective less  sum_j (alpha_j' - alpha_j)^2 / (2 weight_j
/// sharpness). That is the method of multipliers: alpha' is the slopes at the minimiser of a
/// rounded hinge whose offsets are shifted by  alpha / (weight sharpness).  The primal loop finds
/// that minimiser, so its exact block takes out the conditioning that holds the sweeps back.
class AugmentedLagrangian {
 public:
  /// The arguments must outlive it. It starts from the point, with its verdict at plans.alpha.
  AugmentedLagrangian(Point& point, const Verdict& verdict, Plans& plans, const StiffGroups& stiff,
                      const Context& context, Monitor& monitor, Span scratch);

  /// Leaves the point at the best coefficients that it has found, also after an exception.
  Status run();
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  Status iterate();
  Verdict take_step(double sharpness, double gap);
  void return_to_best();

  Point& point_;
  const Problem hinge_;
  Verdict verdict_;
  Plans& plans_;
  const StiffGroups& stiff_;
  const Context& context_;
  Monitor& monitor_;
  Span scratch_;
  Reservation held_;
  Buffer<double> best_;
  Buffer<double> offsets_;
};

}  // namespace aarbcd
