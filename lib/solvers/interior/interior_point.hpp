#pragma once

#include "certify/certificate.hpp"
#include "solvers/interior/corner_rows.hpp"
#include "solvers/newton/workspace.hpp"

namespace aarbcd {

/// Mehrotra's (1992) predictor-corrector method, for a piecewise linear loss without an l2 on every
/// column; for quantiles it is known as Frisch-Newton (Portnoy and Koenker 1997). Only the rows
/// have a barrier. So each of an iteration's two steps is a weighted least-squares problem with the
/// penalty as it is, which the stepper solves as it does Newton's model of a smooth loss.
///
/// The rows' slopes stay inside their domains, so they give a Minorant M of the objective f. The
/// certificate of that smooth problem bounds min M from below, and with it min f.
class InteriorPoint {
 public:
  /// It starts from the point, and leaves the rows' slopes in `alpha`. The workspace must have
  /// planned a stepper.
  InteriorPoint(const Workspace& work, Span alpha);

  /// Leaves the point at the best coefficients that it has found, also after an exception.
  Status run();
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  Status iterate();
  void take_step();
  CornerRows::Lengths solve(double share, double reduction);
  void move_to(ConstSpan w, const Problem& problem);
  void consider(ConstSpan w);
  void bound_optimum();
  void judge_best(double excuse);
  [[nodiscard]] double last_digit_error() const;

  Workspace work_;
  Point& point_ = work_.point;
  const Design& design_ = point_.design();
  const Problem given_ = point_.problem();
  Span alpha_;
  Reservation held_ = design_.reserve_vectors(1, 4);
  CornerRows rows_{point_};
  Buffer<double> moves_;
  Buffer<double> w_;
  Buffer<double> whole_step_;  // the coefficients at its end
  Buffer<double> best_;
  double best_value_ = kInfinity;  // with its rounding error
  double weights_norm_;
  // Below the optimum.
  double proven_bound_ = 0;
  double estimated_bound_ = 0;
  Verdict verdict_;
};

}  // namespace aarbcd
