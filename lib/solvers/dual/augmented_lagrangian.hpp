#pragma once

#include "solvers/dual/dual_loop.hpp"

namespace aarbcd {

/// The augmented Lagrangian method (Rockafellar 1976), which finishes a nonsmooth loss under an l2
/// where dual sweeps are slow. It is the proximal point method on all rows of the dual at once:
///
///   alpha' = argmax  dual(alpha') - sum_j (alpha'_j - alpha_j)^2 / (2 weight_j sharpness).
///
/// That alpha' is the slopes at the minimiser of the loss's Envelope, at offsets shifted by alpha /
/// (weight sharpness). The OuterLoop finds that minimiser, so its exact block removes the
/// ill-conditioning that holds dual sweeps back.
class AugmentedLagrangian {
 public:
  /// It starts from the point, with its verdict at `alpha`, which it updates. The workspace must
  /// have planned a stepper.
  AugmentedLagrangian(const Workspace& work, const Verdict& verdict, Span alpha);

  /// Leaves the point at the best coefficients that it has found, also after an exception.
  Status run();

  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

 private:
  Status iterate();
  Verdict take_step(double sharpness, double gap);
  void return_to_best();

  Workspace work_;
  Point& point_ = work_.point;
  const Problem given_ = point_.problem();
  Verdict verdict_;
  Span alpha_;
  Reservation held_ = point_.design().reserve_vectors(1, 1);
  Buffer<double> best_{point_.coefficients().begin(), point_.coefficients().end()};
  Buffer<double> offsets_;
};

}  // namespace aarbcd
