#pragma once

#include <memory>
#include <span>
#include <vector>

#include "model/losses.hpp"
#include "solvers/lanes/panel_problem.hpp"

namespace aarbcd {

/// The weighted loss of the outputs in a panel. A tile has some rows' numbers, lane by lane; one of
/// margins is X w, without offsets or labels. A joint loss adds its sums to the first lane.
class PanelLoss {
 public:
  /// The lists of sums that dual_terms() adds to.
  enum DualSum { kValues, kTerms, kSquaredSlopes, kDualSums };

  virtual ~PanelLoss() = default;

  /// Takes these outputs' labels. Returns the best intercept, or about that, for each of them
  /// without features; it is infinite for a class that has all the weight or none.
  virtual std::vector<double> assign(std::span<const LaneAssignment> assignments,
                                     const Team& team) = 0;
  /// A row's label in each lane, or under a joint loss the lane of its class.
  [[nodiscard]] virtual const double* labels(Index row) const = 0;

  /// Turns margins into slopes, and adds up the losses. With `curvature`, it writes there what the
  /// next two need.
  virtual void evaluate(Range rows, double* tile, double* curvature, double* values) const = 0;
  /// Multiplies each row of the tile by that row's Hessian.
  virtual void curve(Range rows, const double* curvature, double* tile) const = 0;
  /// Writes the diagonals of the rows' Hessians.
  virtual void diagonal(Range rows, const double* curvature, double* tile) const = 0;

  /// Moves alpha into the conjugate's domain and, beside an intercept, makes each lane sum to 0.
  /// Returns what that adds to each lane's gap: nothing, or infinity if it cannot be done.
  virtual ByLane make_feasible(Panel& alpha, const Team& team) const = 0;
  /// Adds up the losses, the rows' Fenchel-Young terms, and (|slope| + |alpha|)^2. It spoils the
  /// margins.
  virtual void dual_terms(Range rows, double* tile, const double* alpha, double* sums) const = 0;
};

/// The problem must outlive them.
std::unique_ptr<PanelLoss> make_separate_loss(const PanelProblem& problem, Index width);
std::unique_ptr<PanelLoss> make_softmax_loss(const PanelProblem& problem, Index width);

}  // namespace aarbcd
