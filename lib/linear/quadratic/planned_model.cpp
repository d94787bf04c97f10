#include "linear/quadratic/planned_model.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "linear/plan/cost.hpp"
#include "linear/quadratic/conjugate_gradients.hpp"
#include "route/thresholds.hpp"
#include "support/scoped_value.hpp"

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

bool PlannedModel::has_room_for_layout() const {
  const CompressedMatrix& lines = design_.compressed();
  const double bytes = static_cast<double>(design_.nonzeros()) *
                       static_cast<double>(sizeof(Id) + lines.values().item_bytes());
  return design_.has_sparse_columns() || bytes < design_.budget().spare();
}

// Unpenalised columns need the exact block, and their certificate needs the columns.
bool PlannedModel::starts_in_place(const Penalty& penalty) const {
  if (is_laid_out_ || growth_ != Growth::any || design_.is_shared() || penalty.l2 == 0 ||
      std::ranges::count(penalty.factors, 0) > 0)
    return false;
  return design_.nonzeros() >= kManyNonzeros || design_.compressed().is_dense() ||
         !has_room_for_layout();
}

void PlannedModel::plan(ConstSpan curvature, const Penalty& penalty, Accuracy accuracy) {
  solver_.reset();
  model_.reset();
  PlanRequest request = request_;
  if (penalty.l2 == 0) request.budget.whole *= kIllConditionedEffort;
  request.in_place = starts_in_place(penalty);
  const double grams = request.budget.sampled_grams;
  if (accuracy == Accuracy::exact || uses_all_rows_) request.budget.sampled_grams = 0;
  model_ = std::make_unique<QuadraticModel>(design_, request, curvature, penalty, context_);
  solution_.resize(model_->partition().size());
  refactoring_.set_price(0);
  // An array is read as fast as its tiles, so only a partial block is worth its layout.
  const bool gains_from_layout =
      has_room_for_layout() && !(model_->is_whole() && design_.compressed().is_dense());
  laying_out_.set_price(
      !gains_from_layout
          ? kInfinity
          : (design_.has_sparse_columns() ? kPassesForLayoutOfColumns : kPassesForLayout));
  if (const ExactBlock& block = model_->exact(); block.is_sampled()) {
    const double whole = refactoring_passes(design_, block) * static_cast<double>(design_.rows()) /
                         block.sampled_rows();
    using_all_rows_.set_price(grams * whole + kShortSolve);
  }
}

/// Buys the layout or the factor of all rows if that is due. Returns whether it needs a new plan.
bool PlannedModel::has_outgrown_its_start(Accuracy accuracy) {
  if (model_->exact().is_sampled() && (accuracy == Accuracy::exact || using_all_rows_.pays())) {
    uses_all_rows_ = true;
    return true;
  }
  if (!model_->is_in_place() || !laying_out_.pays()) return false;
  is_laid_out_ = true;
  model_->lay_out();
  return !model_->is_whole();
}

bool PlannedModel::is_old_factor_cheaper() {
  if (!model_->is_whole() || model_->exact().may_hide_directions()) return false;
  if (refactoring_.price() == 0)
    refactoring_.set_price(refactoring_passes(design_, model_->exact()));
  return !refactoring_.pays(kPassesOnFreshFactor);
}

void PlannedModel::move_to(ConstSpan curvature, const Penalty& penalty, Accuracy accuracy) {
  const bool outgrown = std::exchange(outgrown_, false);
  if (outgrown) grow_request();
  if (outgrown || !model_ || has_outgrown_its_start(accuracy) ||
      !model_->update(curvature, penalty,
                      accuracy == Accuracy::outdated && is_old_factor_cheaper())) {
    plan(curvature, penalty, accuracy);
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
  const bool may_grow = growth_ != Growth::none && !whole && !model_->is_in_place();
  if (whole || may_grow) inner.allowance = std::min(inner.allowance, allowance_);
  if (!model_->is_factor_current())  // beyond this, a new factor is cheaper
    inner.allowance = std::min(inner.allowance, static_cast<Index>(refactoring_.price()));
  if (!whole && !model_->iterates_free_columns()) inner.tolerance.least_eigenvalue = kInfinity;
  const auto stop_when_due = [&](const FactorPolicy& policy) {
    if (policy.price() == kInfinity) return;
    inner.allowance =
        std::min(inner.allowance, 1 + static_cast<Index>(policy.price() - policy.rent()));
    inner.patience = std::min(inner.patience, 2 * policy.price());
  };
  if (model_->is_in_place()) stop_when_due(laying_out_);
  if (model_->exact().is_sampled()) stop_when_due(using_all_rows_);
  const std::function<void(Span)> draft = [&](Span to) {
    solver_->write_iterate(solution_);
    model_->recover_step(solution_, gradient, to);
  };
  const ScopedValue drafting(inner.monitor.draft,
                             inner.is_objective && inner.counts_iterations ? draft : nullptr);
  const Index epochs = solver_->solve(inner, solution_);
  model_->recover_step(solution_, gradient, step);
  for (FactorPolicy* each : {&refactoring_, &laying_out_, &using_all_rows_})
    each->pay_rent(static_cast<double>(epochs));
  outgrown_ = may_grow && epochs >= allowance_;
}

}  // namespace aarbcd
