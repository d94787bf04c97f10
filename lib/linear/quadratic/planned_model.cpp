#include "linear/quadratic/planned_model.hpp"

#include <algorithm>
#include <utility>

#include "linear/plan/cost.hpp"
#include "linear/quadratic/conjugate_gradients.hpp"

namespace aarbcd {
namespace {

// A typical solve takes some 60 passes. A part of the columns may cost a tenth of that, and all of
// them, which leaves nothing to iterate on, the whole.
constexpr double kPassesForPart = 6;
constexpr double kPassesForWhole = 60;
// Without a penalty, iterations are slower and only a factor can prove that they are done.
constexpr double kUnpenalisedEffort = 10;
// A solve that takes this many epochs has shown its plan to be too small. The next plan gets this
// many times the epochs; a whole factor may cost as many passes, and a part the inverse share.
constexpr Index kFirstAllowance = 200;
constexpr Index kGrowth = 4;
// Even a fresh factor costs a solve this many passes, so an old one is charged only beyond them.
constexpr Index kPassesPerSolve = 2;
// Iterating needs sparse columns. Making them, shared among the solves, costs each this many more.
constexpr Index kPassesForColumns = 3;

}  // namespace

PlanRequest automatic_request(bool factored_once) {
  return {.budget = {.part = factored_once ? kPassesForPart : kPassesForPart / 2,
                     .whole = kPassesForWhole}};
}

PlannedModel::PlannedModel(const Design& design, PlanRequest request, Growth growth,
                           const Context& context, SolverFactory factory)
    : design_(design),
      request_(std::move(request)),
      growth_(request_.exact ? Growth::none : growth),
      context_(context),
      factory_(std::move(factory)),
      held_(design.reserve_vectors(0, 1)),
      allowance_(kFirstAllowance) {}

void PlannedModel::grow_request() {
  ExactBudget& budget = request_.budget;
  budget.part = growth_ == Growth::any ? budget.part * kGrowth * 2 : budget.part;
  allowance_ *= kGrowth;
  budget.whole = static_cast<double>(allowance_);
}

void PlannedModel::plan(ConstSpan curvature, const Penalty& penalty) {
  solver_.reset();
  model_.reset();
  PlanRequest request = request_;
  if (penalty.l2 == 0) request.budget.whole *= kUnpenalisedEffort;
  model_ = std::make_unique<QuadraticModel>(design_, request, curvature, penalty, context_);
  solution_.resize(model_->partition().size());
  refactoring_passes_ = 0;
}

bool PlannedModel::is_old_factor_cheaper() {
  if (!is_direct() || model_->exact().may_hide_directions()) return false;
  if (refactoring_passes_ == 0) refactoring_passes_ = refactoring_passes(design_, model_->exact());
  const Index passes = kPassesPerSolve + (design_.has_sparse_columns() ? 0 : kPassesForColumns);
  return static_cast<double>(passes_on_old_factor_ + passes) < refactoring_passes_;
}

void PlannedModel::move_to(ConstSpan curvature, const Penalty& penalty, bool may_keep_factor) {
  const bool outgrown = std::exchange(outgrown_, false);
  if (outgrown) grow_request();
  if (outgrown || !model_ ||
      !model_->update(curvature, penalty, may_keep_factor && is_old_factor_cheaper())) {
    plan(curvature, penalty);
  }
  if (model_->is_factor_current()) passes_on_old_factor_ = 0;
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
    inner.allowance = std::min(inner.allowance, static_cast<Index>(refactoring_passes_));
  if (!whole && !model_->iterates_free_columns()) inner.tolerance.least_eigenvalue = kInfinity;
  const Index epochs = solver_->solve(inner, solution_);
  model_->recover_step(solution_, gradient, step);
  passes_on_old_factor_ += epochs;
  outgrown_ = may_grow && epochs >= allowance_;
}

}  // namespace aarbcd
