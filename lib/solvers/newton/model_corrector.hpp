#pragma once

#include <algorithm>
#include <cmath>

#include "certify/certificate.hpp"
#include "linear/quadratic/planned_model.hpp"

namespace aarbcd {

/// Corrects the certificate's dual point by Newton steps on the quadratic model at a point. Its
/// passes count as epochs, but not as iterations. Once the epochs are spent, it uses only its
/// factor.
class ModelCorrector final : public Corrector {
 public:
  /// The penalty is that of the model's own columns.
  ModelCorrector(const Point& point, const Penalty& penalty, PlannedModel& model, Monitor& monitor)
      : point_(point), penalty_(penalty), model_(model), monitor_(monitor) {}

  ExactBlock& exact_block() override {
    model_.move_to(point_.curvature(), penalty_, PlannedModel::Accuracy::exact);
    return model_.exact_block();
  }

  bool correct(ConstSpan residual, double negligible, double noise, Span step) override {
    // Newton's model is off by about the size of the correction, so solving it further gains
    // nothing.
    constexpr double kCorrectionReduction = 1e-8;
    if (monitor_.stop()) return false;
    const InnerTolerance tolerance{
        .tol = negligible / std::abs(point_.value()),
        .reduction = point_.problem().traits().quadratic ? 0 : kCorrectionReduction,
        .least_eigenvalue = kLeastCoveredEigenvalue};
    model_.solve(residual,
                 {.tolerance = tolerance,
                  .value = point_.value(),
                  .is_objective = false,
                  .monitor = monitor_,
                  .noise = std::max(noise, kLeastCoveredEigenvalue * negligible),
                  .counts_iterations = false},
                 step);
    return true;
  }

 private:
  const Point& point_;
  Penalty penalty_;
  PlannedModel& model_;
  Monitor& monitor_;
};

}  // namespace aarbcd
