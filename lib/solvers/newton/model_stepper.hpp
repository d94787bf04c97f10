#pragma once

#include <string>

#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// Newton's method: a step minimises the quadratic model at the point, by a factor, by conjugate
/// gradients, or by AAR-BCD or AR-BCD. For the squared loss the model is the objective itself.
class ModelStepper final : public Stepper {
 public:
  /// `method` is Method::automatic, or the block method that solves the model.
  ModelStepper(const Problem& problem, Method method, PlanRequest request, const Context& context);

  void find_step(const Point& point, double tol, Monitor& monitor, Span step) override;
  [[nodiscard]] bool needs_search() const override { return !loss_.quadratic; }
  [[nodiscard]] bool is_direct() const override { return model_.is_direct(); }
  PlannedModel* shared_model() override {
    return is_unconstrained_ || is_direct() ? &model_ : nullptr;
  }
  [[nodiscard]] std::string method() const override;
  [[nodiscard]] Index exact_block_size() const override { return model_.exact_block_size(); }

 private:
  [[nodiscard]] InnerTolerance tolerance(const Point& point, double tol);

  LossTraits loss_;
  Method method_;
  bool is_unconstrained_;  // by a method or an exact block that the caller chose
  PlannedModel model_;
};

/// The squared, column-scaled size of the rounding error in the point's gradient.
double gradient_noise(const Point& point);

}  // namespace aarbcd
