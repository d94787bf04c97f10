#include "fit/outputs.hpp"

#include <array>
#include <utility>

#include "fit/model_checks.hpp"
#include "fit/results.hpp"
#include "fit/together.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

Result solve_apart(Engine& engine, Targets& outputs, ConstSpan weights, const Model* start,
                   Monitor& monitor) {
  const Strength strength = engine.strength();
  const Reservation held = reserve_models(engine.design(), outputs.outputs());
  Result result = empty_result(engine.options(), strength, outputs);
  reserve_large(result.model.coefficients, outputs.outputs() * engine.design().features());
  engine.prepare(strength, weights);
  for (Index k = 0; k < outputs.outputs(); ++k) {
    const Problem problem =
        engine.problem(outputs.observations(k, engine.design().team()), strength);
    if (start != nullptr) {
      engine.start(problem, coefficients_of(*start, k), start->intercepts[k]);
    } else {
      engine.start(problem);
    }
    const Report report = engine.minimise(monitor);
    add_output(result, report, engine.point());
  }
  return result;
}

}  // namespace

Result solve_outputs(Engine& engine, Targets& outputs, ConstSpan weights, const Model* start,
                     Monitor& monitor) {
  if (start != nullptr) {
    check_model(*start, engine.design().features());
    if (start->classes != outputs.classes())
      throw Error("the starting model's classes differ from the labels'");
    if (start->outputs() != outputs.outputs()) {
      throw Error(concat("the starting model has ", start->outputs(),
                         " outputs, and the labels make ", outputs.outputs()));
    }
  }
  const std::array strength{engine.strength()};
  Result result;
  if (fits_together(engine, outputs, strength)) {
    Together all(engine, outputs, weights, monitor, start);
    all.follow(strength, [&](Index /*position*/) { result = std::move(all.result()); });
  } else {
    result = solve_apart(engine, outputs, weights, start, monitor);
  }
  if (start != nullptr) result.model.features = start->features;
  return result;
}

}  // namespace aarbcd
