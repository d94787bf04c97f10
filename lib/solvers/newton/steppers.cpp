#include "solvers/newton/steppers.hpp"

#include <utility>

#include "linear/plan/blocks.hpp"
#include "linear/plan/cost.hpp"
#include "solvers/newton/model_stepper.hpp"
#include "solvers/newton/proximal_stepper.hpp"
#include "solvers/newton/row_stepper.hpp"

namespace aarbcd {

std::unique_ptr<Stepper> make_stepper(const Point& point, const StiffGroups& stiff,
                                      const Context& context) {
  // A block method's epoch costs about two passes, so its exact block may cost twice as many.
  constexpr double kPassesPerEpoch = 2;
  if (point.problem().penalty.is_nonsmooth())
    return std::make_unique<ProximalStepper>(point.design(), stiff, context);
  const Options& options = context.options;
  const bool quadratic = point.problem().traits().quadratic;
  const bool alternates = options.method == Method::aar_bcd || options.method == Method::ar_bcd;
  if (options.method != Method::automatic &&
      (!alternates || options.exact_steps || options.literal)) {
    return std::make_unique<RowStepper>(point, context);
  }
  PlanRequest request = automatic_request(quadratic);
  request.exact = given_exact_block(point.design(), options);
  request.stiff = stiff;
  if (alternates) {
    request.budget.part *= kPassesPerEpoch;
    // Where the columns are few, the heavier half of them is cheap and leaves little to iterate on.
    const Design& design = point.design();
    if (dense_factor_cost(static_cast<double>(design.features())) < pass_cost(design))
      request.budget.part = request.budget.whole;
    request.budget.cross_products = true;
    // The method that was asked for gets its turn, unless only a factor can prove the result.
    if (options.method == Method::ar_bcd || !quadratic || !point.problem().has_free_features())
      request.budget.whole = 0;
    request.many_blocks = true;
    request.blocks = given_blocks(options);
  }
  return std::make_unique<ModelStepper>(point.problem(), options.method, std::move(request),
                                        context);
}

}  // namespace aarbcd
