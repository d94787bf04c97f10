#pragma once

#include <optional>

#include "certificate/certificate.hpp"
#include "solve/plans.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// Whether the options, or for Form::automatic the data, ask for the dual.
bool prefers_dual(const Problem& problem, const Options& options, const ColumnGroups& stiff);

/// One run on one problem in the dual: it alternates between the solver and the certificate.
class DualLoop {
 public:
  /// The arguments must outlive it. `scratch` is as long as the coefficients.
  DualLoop(Point& point, Plans& plans, const Context& context, Monitor& monitor, Span scratch);

  /// Improves the point until it is certified or something stops the run. Where the dual was only a
  /// guess and proves slow, it returns nothing, and the primal should go on from the point.
  std::optional<Status> run();
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  void start_solver(bool rounded);
  void take_solution();

  Point& point_;
  Plans& plans_;
  const Options& options_;
  Monitor& monitor_;
  Span scratch_;
  Verdict verdict_;
};

}  // namespace aarbcd
