#pragma once

#include <functional>
#include <memory>

#include "linear/quadratic/model_solver.hpp"
#include "linear/quadratic/quadratic_model.hpp"
#include "route/factor_policy.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {

/// A quadratic model with its solver, kept from one use to the next. It buys a larger exact block
/// whenever the solver has spent enough epochs to have paid for one. Likewise it may start on the
/// matrix where it lies, and with the factor of a sample of the rows, and buy the rest later.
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

  /// How close the factor must be to the model's own.
  enum class Accuracy {
    exact,
    sampled,  ///< a factor of every column may be of a sample of the rows
    outdated  ///< it may also stay as it is, for as long as that is cheaper than renewing it
  };
  /// Moves the model to this curvature and penalty.
  void move_to(ConstSpan curvature, const Penalty& penalty, Accuracy accuracy);
  /// Writes the step that minimises the model with this gradient, in all variables.
  void solve(ConstSpan gradient, InnerSolve inner, Span step);

  [[nodiscard]] bool is_planned() const { return model_ != nullptr; }
  /// Whether the factor has every column, so that one more step is cheap.
  [[nodiscard]] bool is_direct() const { return model_ && model_->is_direct(); }
  [[nodiscard]] Index exact_block_size() const { return model_ ? model_->exact_range().size() : 0; }
  ExactBlock& exact_block() { return model_->exact(); }

 private:
  void grow_request();
  [[nodiscard]] bool starts_in_place(const Penalty& penalty) const;
  [[nodiscard]] bool has_room_for_layout() const;
  void plan(ConstSpan curvature, const Penalty& penalty, Accuracy accuracy);
  [[nodiscard]] bool has_outgrown_its_start(Accuracy accuracy);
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
  // In passes.
  FactorPolicy refactoring_;
  FactorPolicy laying_out_;
  FactorPolicy using_all_rows_;
  bool is_laid_out_ = false;
  bool uses_all_rows_ = false;
};

/// The plan of Method::automatic, for a model that is factored once or again and again.
PlanRequest automatic_request(bool factored_once);

}  // namespace aarbcd
