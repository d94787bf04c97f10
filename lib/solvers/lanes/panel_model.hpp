#pragma once

#include <optional>
#include <vector>

#include "linear/pcg.hpp"
#include "solvers/lanes/lane_scheduler.hpp"
#include "solvers/lanes/panel_blocks.hpp"

namespace aarbcd {

/// When conjugate gradients stop, in each lane.
struct LaneTolerances {
  ByLane lanes;      ///< 1 where they run at all
  ByLane reduction;  ///< of r'M^-1 r
  ByLane gap;        ///< the gap to reach, relative to the value; 0 where there is none
  ByLane floor;      ///< of  sum r^2 / diagonal,  relative to the value
};

/// Newton's model at a point,  q(d) = g.d + d'H d / 2,  in every lane, and conjugate gradients on
/// it.
class PanelModel {
 public:
  /// On all features. The arguments must outlive it.
  PanelModel(PanelPoint& point, PanelBlocks& blocks);
  /// On some ascending features, each lane of which is movable or not.
  PanelModel(PanelPoint& point, PanelBlocks& blocks, std::vector<Id> features);

  /// Whether products with H may be in single precision, which Newton's next step corrects.
  void allow_rounding(bool may_round) { may_round_ = may_round; }
  /// Takes the smooth part's gradient and the curvature at the evaluated point, and sets d = 0.
  void move_to_point();
  /// Once the gradient and the movable lanes are final, makes ready for minimise().
  void prepare(const ByLane& lanes);
  /// Goes on from d. Each product counts as an epoch.
  void minimise(const LaneTolerances& tolerance, LaneScheduler& scheduler);
  /// After d has been changed from outside. Returns q(d) of a joint problem.
  double refresh(LaneScheduler& scheduler);
  /// q(d) of a joint problem.
  [[nodiscard]] double value() const;
  /// -g.d, by lane.
  [[nodiscard]] ByLane decrements() const;
  /// Adds the change that d foresees in the rows' slopes to the point's alpha.
  void correct_alpha();

  PanelVariables& variables() { return variables_; }
  Panel& gradient() { return gradient_; }
  Panel& step() { return cg_.solution; }
  /// A panel that is free between calls of minimise().
  Panel& scratch() { return cg_.direction; }

 private:
  /// The lists of sums over the residual r. The first two, r.z and z'diag(H) z, need z = M^-1 r.
  enum Size { kPreconditioned, kLength, kScaled, kGap, kSizes };

  void allocate();
  PanelPass& pass() { return pass_ ? *pass_ : point_.pass(); }
  ByLane multiply(const Panel& in, const ByLane& shifts);
  ByLane precondition();

  PanelPoint& point_;
  PanelBlocks& blocks_;
  const Team& team_;
  Index width_;
  std::optional<PanelMatrix> matrix_;
  std::optional<PanelPass> pass_;
  PanelVariables variables_;
  Panel gradient_;
  PanelVectors cg_;     // the solution is the step d
  ByLane first_sizes_;  // of the residual at d = 0
  double measured_l2_ = -1;
  bool may_round_ = false;
};

}  // namespace aarbcd
