#pragma once

#include <optional>

#include "solvers/newton/plans.hpp"
#include "solvers/newton/progress_watch.hpp"
#include "solvers/newton/ray_search.hpp"

namespace aarbcd {

/// One run on one problem in the primal: it alternates between the stepper and the certificate.
class OuterLoop {
 public:
  /// The arguments must outlive it. `step` is scratch space, as long as the coefficients.
  OuterLoop(Point& point, Plans& plans, const StiffGroups& stiff, const Context& context,
            Monitor& monitor, Span step, double tol);

  /// Improves the settled point until it is certified or something stops the run. After an
  /// exception the point is still valid, and once the plans are dropped the loop can be run again.
  Status run();
  /// Of the point as it stands.
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  std::optional<Status> round();
  void check_quickly();
  [[nodiscard]] bool is_in_trouble() const;
  [[nodiscard]] bool is_costly_check_due() const;
  void check_on(const ActiveSubproblem& subproblem);
  void check_on_subproblems();
  void check_thoroughly();
  Move move_along_step(bool search);
  Status conclude(Status status);

  Point& point_;
  Plans& plans_;
  const StiffGroups& stiff_;
  const Context& context_;
  Monitor& monitor_;
  Span step_;
  double tol_;
  double inner_tol_;  // what the stepper is asked for
  bool has_free_features_;
  bool fell_short_ = false;
  bool has_tidied_ = false;
  Verdict verdict_;
  ProgressWatch progress_;
  RaySearch rays_;
};

}  // namespace aarbcd
