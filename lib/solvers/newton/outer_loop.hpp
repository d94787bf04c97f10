// The outer loop of every primal solver: an inexact Newton method with a line search (Dembo,
// Eisenstat and Steihaug 1982), which is proximal Newton under an l1 or bounds (Lee, Sun and
// Saunders 2014). A round is
//
//   d = about argmin_d  g.d + d'H d / 2 + penalty(w + d)      by the Stepper
//   w = w + length d                                          by a line search
//   gap at the dual point alpha = phi'(X w)                   which costs no pass
//
// That gap is infinite with unpenalised columns, and rounding error swamps it on badly scaled ones.
// So when the steps have become small or idle, a round starts with the thorough check, which
// corrects alpha by Newton steps of its own.

#pragma once

#include <optional>

#include "certify/certificate.hpp"
#include "solvers/newton/progress_watch.hpp"
#include "solvers/newton/ray_search.hpp"
#include "solvers/newton/workspace.hpp"

namespace aarbcd {

class OuterLoop {
 public:
  /// The workspace must have planned a stepper.
  OuterLoop(const Workspace& work, double tol);

  /// Improves the settled point until it is certified or something stops the run. After an
  /// exception the point is still valid, and once the plans are dropped the loop can be run again.
  Status run();

  /// Only checks the point, thoroughly unless the quick check passes.
  const Verdict& check();
  /// Of the point as it stands.
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  std::optional<Status> round();
  [[nodiscard]] std::optional<Status> ending() const;
  double follow_correction();
  Move take_step(std::optional<double> correction_gain);
  void land_on_breakpoints(const Move& last);
  Move move_along_step(bool search);
  void check_quickly();
  [[nodiscard]] bool is_struggling() const;
  [[nodiscard]] bool is_thorough_check_due() const;
  void check_on(const ActiveSubproblem& subproblem);
  void check_on_subproblems();
  void check_thoroughly();
  Status conclude(Status status);

  Workspace work_;
  Point& point_ = work_.point;
  Stepper& stepper_ = *work_.plans.stepper;
  Monitor& monitor_ = work_.monitor;
  double tol_;
  double inner_tol_ = kFirstForcingTerm * tol_;
  bool has_free_features_ = point_.problem().has_free_features();
  int landings_left_ = 1;        // a second one would only chase rounding error
  bool is_last_resort_ = false;  // no step can follow a check that fails
  Verdict verdict_;
  ProgressWatch progress_;
  RaySearch rays_{point_, work_.context};
};

}  // namespace aarbcd
