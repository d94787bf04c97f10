#pragma once

#include <functional>
#include <memory>

#include "linear/quadratic/model_solver.hpp"
#include "linear/quadratic/quadratic_model.hpp"
#include "route/factor_policy.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {

/// A quadratic model with its solver, kept from one use to the next. It buys a larger exact block
/// whenever the solver has spent enough epochs to have paid for one.
class PlannedModel {
 public:
  using SolverFactory = std::function<std::unique_ptr<ModelSolver>(QuadraticModel&)>;

  /// How the plan may grow.
  enum class Growth {
    none,
    to_whole,  ///< only to a factor of every column
    any
  };

  /// Without a factory, or where the exact block takes everything, conjugate gradients solve it.
  PlannedModel(const Design& design, PlanRequest request, Growth growth, const Context& context,
               SolverFactory factory = {});

  /// Moves the model to this curvature and penalty. With `may_keep_factor`, a factor of every
  /// column stays as a preconditioner for as long as that is cheaper than renewing it.
  void move_to(ConstSpan curvature, const Penalty& penalty, bool may_keep_factor);
  /// Writes the step that minimises the model with this gradient, in all variables.
  void solve(ConstSpan gradient, InnerSolve inner, Span step);

  [[nodiscard]] bool is_planned() const { return model_ != nullptr; }
  /// Whether the factor has every column, so that one more step is cheap.
  [[nodiscard]] bool is_direct() const { return model_ && model_->is_whole(); }
  [[nodiscard]] Index exact_block_size() const { return model_ ? model_->exact_range().size() : 0; }
  ExactBlock& exact_block() { return model_->exact(); }

 private:
  void grow_request();
  void plan(ConstSpan curvature, const Penalty& penalty);
  [[nodiscard]] bool is_old_factor_cheaper();

  const Design& design_;
  PlanRequest request_;
  Growth growth_;
  const Context& context_;
  SolverFactory factory_;
  Reservation held_;
  std::unique_ptr<QuadraticModel> model_;
  std::unique_ptr<ModelSolver> solver_;
  Buffer<double> solution_;
  Index allowance_ = kEpochsBeforeLargerBlock;
  bool outgrown_ = false;
  FactorPolicy refactoring_;  // in passes
};

/// The plan of Method::automatic, for a model that is factored once or again and again.
PlanRequest automatic_request(bool factored_once);

}  // namespace aarbcd
