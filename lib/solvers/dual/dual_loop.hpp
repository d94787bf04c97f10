#pragma once

#include <optional>

#include "certify/certificate.hpp"
#include "solvers/newton/plans.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// Whether none of the options is about blocks of columns.
inline bool suits_dual(const Options& options) {
  return !options.exact_block && options.blocks.empty() && options.probabilities.empty() &&
         !options.exact_steps && !options.literal && options.restarts &&
         options.block_norm == BlockNorm::diagonal;
}

/// Whether the options, or for Form::automatic the data, ask for the dual.
bool prefers_dual(const Problem& problem, const Options& options, bool in_panel = false);

/// One run on one problem in the dual: it alternates between the solver and the certificate.
class DualLoop {
 public:
  /// The arguments must outlive it. `scratch` is as long as the coefficients.
  DualLoop(Point& point, Plans& plans, const StiffGroups& stiff, const Context& context,
           Monitor& monitor, Span scratch);

  /// Improves the point until it is certified or something stops the run. Where the sweeps were not
  /// asked for and prove slow, it returns nothing, and another loop should go on from the point.
  std::optional<Status> run();
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  void start_solver(bool rounded);
  void take_solution();

  Point& point_;
  Plans& plans_;
  const StiffGroups& stiff_;
  const Options& options_;
  Monitor& monitor_;
  Span scratch_;
  Verdict verdict_;
};

}  // namespace aarbcd
