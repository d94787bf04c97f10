#include "linear/quadratic/planned_model.hpp"

#include <algorithm>
#include <utility>

#include "linear/plan/cost.hpp"
#include "linear/quadratic/conjugate_gradients.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {

PlanRequest automatic_request(bool factored_once) {
  return {.budget = {.part = factored_once ? kPassesForPartialBlock : kPassesForPartialBlock / 2,
                     .whole = kPassesPerSolve}};
}

PlannedModel::PlannedModel(const Design& design, PlanRequest request, Growth growth,
                           const Context& context, SolverFactory factory)
    : design_(design),
      request_(std::move(request)),
      growth_(request_.exact ? Growth::none : growth),
      context_(context),
      factory_(std::move(factory)),
      held_(design.reserve_vectors(0, 1)) {}

void PlannedModel::grow_request() {
  ExactBudget& budget = request_.budget;
  budget.part = growth_ == Growth::any ? budget.part * kBlockGrowth * 2 : budget.part;
  allowance_ *= kBlockGrowth;
  budget.whole = static_cast<double>(allowance_);
}

void PlannedModel::plan(ConstSpan curvature, const Penalty& penalty) {
  solver_.reset();
  model_.reset();
  PlanRequest request = request_;
  if (penalty.l2 == 0) request.budget.whole *= kIllConditionedEffort;
  model_ = std::make_unique<QuadraticModel>(design_, request, curvature, penalty, context_);
  solution_.resize(model_->partition().size());
  refactoring_.set_price(0);
}

bool PlannedModel::is_old_factor_cheaper() {
  if (!is_direct() || model_->exact().may_hide_directions()) return false;
  if (refactoring_.price() == 0)
    refactoring_.set_price(refactoring_passes(design_, model_->exact()));
  const Index passes =
      kPassesOnFreshFactor + (design_.has_sparse_columns() ? 0 : kPassesForColumns);
  return !refactoring_.pays(static_cast<double>(passes));
}

void PlannedModel::move_to(ConstSpan curvature, const Penalty& penalty, bool may_keep_factor) {
  const bool outgrown = std::exchange(outgrown_, false);
  if (outgrown) grow_request();
  if (outgrown || !model_ ||
      !model_->update(curvature, penalty, may_keep_factor && is_old_factor_cheaper())) {
    plan(curvature, penalty);
  }
  if (model_->is_factor_current()) refactoring_.buy(refactoring_.price());
}

void PlannedModel::solve(ConstSpan gradient, InnerSolve inner, Span step) {
  const bool whole = model_->is_whole();
  if (!solver_) {
    solver_ =
        factory_ && !whole ? factory_(*model_) : std::make_unique<ConjugateGradients>(*model_);
  }
  const double fall = model_->set_gradient(gradient);
  if (inner.is_objective) inner.value -= fall;
  const bool may_grow = growth_ != Growth::none && !whole;
  if (whole || may_grow) inner.allowance = std::min(inner.allowance, allowance_);
  if (!model_->is_factor_current())  // beyond this, a new factor is cheaper
    inner.allowance = std::min(inner.allowance, static_cast<Index>(refactoring_.price()));
  if (!whole && !model_->iterates_free_columns()) inner.tolerance.least_eigenvalue = kInfinity;
  const Index epochs = solver_->solve(inner, solution_);
  model_->recover_step(solution_, gradient, step);
  refactoring_.pay_rent(static_cast<double>(epochs));
  outgrown_ = may_grow && epochs >= allowance_;
}

}  // namespace aarbcd
