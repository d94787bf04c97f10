#include "solvers/newton/workspace.hpp"

#include <memory>
#include <utility>

#include "linear/plan/blocks.hpp"
#include "linear/plan/cost.hpp"
#include "route/thresholds.hpp"
#include "solvers/newton/group_stepper.hpp"
#include "solvers/newton/model_stepper.hpp"
#include "solvers/newton/proximal_stepper.hpp"
#include "solvers/newton/row_gram_stepper.hpp"
#include "solvers/newton/row_stepper.hpp"

namespace aarbcd {

namespace {

std::unique_ptr<Stepper> make_stepper(SolverId solver, const Point& point, const StiffGroups& stiff,
                                      const Context& context) {
  const Design& design = point.design();
  if (solver == SolverId::proximal_newton)
    return std::make_unique<ProximalStepper>(design, stiff, context);
  if (solver == SolverId::group_newton)
    return std::make_unique<GroupStepper>(design, context.options);
  if (solver == SolverId::row_newton)
    return std::make_unique<RowGramStepper>(point.problem(), context);
  if (solver == SolverId::block_method) return std::make_unique<RowStepper>(point, context);

  const Options& options = context.options;
  const bool quadratic = point.problem().traits().quadratic;
  PlanRequest request = automatic_request(quadratic);
  request.exact = given_exact_block(design, options);
  request.stiff = stiff;
  if (solver == SolverId::newton) request.budget.sampled_grams = quadratic ? 1 : kTypicalGrams;
  if (solver == SolverId::block_newton) {
    request.budget.part *= kPassesPerEpoch;
    // Where the columns are few, the heavier half of them is cheap and leaves little to iterate on.
    if (dense_factor_cost(static_cast<double>(design.features())) < pass_cost(design))
      request.budget.part = request.budget.whole;
    request.budget.cross_products = true;
    // The method that was asked for runs, unless only a factor can prove the result.
    if (options.method == Method::ar_bcd || !quadratic || !point.problem().has_free_features())
      request.budget.whole = 0;
    request.many_blocks = true;
    request.blocks = given_blocks(options);
  }
  return std::make_unique<ModelStepper>(point.problem(), options.method, std::move(request),
                                        context);
}

}  // namespace

void Workspace::plan(SolverId solver) const {
  if (plans.solver == solver) return;
  plans = {};
  plans.stepper = make_stepper(solver, point, stiff, context);
  plans.solver = solver;
}

}  // namespace aarbcd
