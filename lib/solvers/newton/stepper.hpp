#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "linear/quadratic/planned_model.hpp"
#include "model/point.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// A way to improve a point. The engine alternates between a stepper and the certificate.
class Stepper {
 public:
  virtual ~Stepper() = default;

  /// Writes a step from the settled point, aiming at an error of `tol` times the point's scale.
  /// It spends at least one epoch. Under a nonsmooth loss, the point has imposed terms, whose
  /// quadratic is minimised until its squared gradient has fallen by the factor `tol`.
  virtual void find_step(const Point& point, double tol, Monitor& monitor, Span step) = 0;
  /// Whether the step comes from a model of the objective, so that its length must be searched.
  [[nodiscard]] virtual bool needs_search() const = 0;
  /// Whether a step solves for every variable at once, so that one more is cheap.
  [[nodiscard]] virtual bool is_direct() const = 0;
  /// Its model, if the certificate may solve with it too, and the corrections may be taken as
  /// steps.
  virtual PlannedModel* shared_model() { return nullptr; }
  /// Whether it is for nonsmooth penalties, and for those alone.
  [[nodiscard]] virtual bool is_proximal() const { return false; }
  /// Tells it the gap of the point that its next step starts from, without the free columns' terms.
  virtual void expect_gap(double /*gap*/) {}
  /// Active features that it has solved for exactly, and found not to be collinear.
  [[nodiscard]] virtual std::vector<Id> settled_features() const { return {}; }

  /// What has really run.
  [[nodiscard]] virtual std::string method() const = 0;
  [[nodiscard]] virtual Index exact_block_size() const = 0;
};

/// The name of a run in which one factor solved for every variable.
inline std::string direct_method(const LossTraits& loss) {
  return loss.quadratic ? "cholesky" : "newton";
}

/// The inner tolerance of a block method. Free columns get no gap from it, so it aims to explain
/// all but `tol` of the residual's norm; the certificate then says whether that was enough.
inline InnerTolerance block_method_tolerance(const Point& point, double tol) {
  const double share = point.value() != 0 ? point.scale() / std::abs(point.value()) : 1;
  return {.tol = tol * share,
          .least_eigenvalue = point.problem().has_free_features() ? tol : kInfinity};
}

}  // namespace aarbcd
