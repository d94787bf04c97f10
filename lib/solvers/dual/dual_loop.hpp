#pragma once

#include <memory>

#include "certify/certificate.hpp"
#include "route/hand_over.hpp"
#include "solvers/dual/dual_solver.hpp"
#include "solvers/newton/workspace.hpp"

namespace aarbcd {

/// What the dual solvers keep for the next problem on a matrix.
struct DualPlans {
  std::unique_ptr<DualSolver> solver;
  Reservation held;
  Buffer<double> alpha;  ///< the last dual point, while the rows stay the same; otherwise empty

  void start_at_zero(const Design& design) {
    held = {};
    held = design.reserve_vectors(1, 0);
    alpha.assign(design.rows(), 0.0);
  }
};

/// One run on one problem in the dual. It alternates between the DualSolver, which may work in
/// single precision, and the certificate at that solver's dual point.
class DualLoop {
 public:
  DualLoop(const Workspace& work, DualPlans& plans) : work_(work), plans_(plans) {}

  /// Improves the point until it is certified or something stops the run. It hands over if it is
  /// forecast to need more epochs than `patience`, or stalls.
  Outcome run(Index patience);

  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  void choose_first_dual_point();
  void start_solver(bool rounded);
  DualSolver::End sweep(double inner_tol, Index& patience);
  void take_solution();
  void write_draft(Span step);

  Workspace work_;
  DualPlans& plans_;
  Point& point_ = work_.point;
  const Options& options_ = work_.context.options;
  Verdict verdict_;
};

}  // namespace aarbcd
