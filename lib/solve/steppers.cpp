#include "solve/steppers.hpp"

#include "plan/blocks.hpp"
#include "solve/model_stepper.hpp"
#include "solve/row_stepper.hpp"

namespace aarbcd {

std::unique_ptr<Stepper> make_stepper(const Point& point, const ColumnGroups& stiff,
                                      const Context& context) {
  // A block method's epoch costs about two passes, so its exact block may cost twice as many.
  constexpr double kPassesPerEpoch = 2;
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
    request.budget.cross_products = true;
    if (options.method == Method::ar_bcd || !quadratic) request.budget.whole = 0;
    request.many_blocks = true;
    request.blocks = given_blocks(options);
  }
  return std::make_unique<ModelStepper>(point.problem(), options.method, std::move(request),
                                        context);
}

}  // namespace aarbcd
