#include "fit/together.hpp"

#include <algorithm>
#include <span>

#include "fit/grid.hpp"
#include "fit/path.hpp"
#include "fit/results.hpp"

namespace aarbcd {

bool fits_together(const Engine& engine, const Targets& targets,
                   std::span<const Strength> strengths) {
  return !strengths.empty() && std::all_of(strengths.begin(), strengths.end(), [&](Strength each) {
    return ManyOutputs::pays(engine, engine.problem(targets.shared(), each), targets.outputs());
  });
}

Together::Together(Engine& engine, const Targets& targets, ConstSpan all_weights, Monitor& monitor,
                   const Model* start)
    : engine_(engine),
      targets_(targets),
      all_weights_(all_weights),
      monitor_(monitor),
      held_(reserve_models(engine.design(), targets.outputs())),
      result_(empty_result(engine.options(), {}, targets)) {
  Model& model = result_.model;
  const Index size = targets.outputs() * engine.design().features();
  reserve_large(model.coefficients, size);
  if (start != nullptr) {
    model.coefficients.assign(start->coefficients.begin(), start->coefficients.end());
    model.intercepts = start->intercepts;
  }
  model.coefficients.resize(size);
  model.intercepts.resize(targets.outputs());
  solutions_ = {
      model.coefficients, model.intercepts, {model.intercepts.size(), {start != nullptr}}};
}

void Together::prepare(Strength strength) {
  const bool is_new = !monitor_.is_halted() && engine_.prepare(strength, all_weights_);
  if (outputs_ && !is_new) return;
  outputs_.emplace(engine_, targets_.shared(), targets_.outputs(),
                   [&targets = targets_](Index output, Range rows, double* labels) {
                     targets.read(output, rows, labels);
                   });
}

void Together::fit_null_model(Strength strength) {
  prepare(strength);
  const PinnedPenalty pinned(engine_.problem({}, strength));
  outputs_->minimise(pinned.penalty, solutions_, monitor_);
}

void Together::follow(std::span<const Strength> strengths,
                      const std::function<void(Index)>& visit) {
  const PathOrder path(strengths);
  const Strength top = strengths[path.positions.front()];
  const ConstSpan factors = engine_.options().penalty_factors;
  if (strengths.size() > 1 && top.l1 > 0 && std::count(factors.begin(), factors.end(), 0) > 0)
    fit_null_model(path.prepared(top));
  for (const Index k : path.positions) {
    prepare(path.prepared(strengths[k]));
    outputs_->minimise(engine_.problem({}, strengths[k]).penalty, solutions_, monitor_);
    static_cast<Report&>(result_) = {};
    for (const Solutions::Standing& each : solutions_.outputs) add_report(result_, each.report);
    result_.seconds = monitor_.seconds();
    result_.model.l2 = strengths[k].l2;
    result_.model.l1 = strengths[k].l1;
    visit(k);
  }
}

void Together::decide(Index output, Span decisions) const {
  const ConstSpan local = solutions_.of(output);
  Buffer<double> w(local.begin(), local.end());
  w.push_back(solutions_.intercepts[output]);
  aarbcd::decide(engine_.design(), w, targets_.shared().offsets, decisions);
}

void decide(const Design& design, Span w, ConstSpan offsets, Span decisions) {
  design.basis().to_step(w);
  design.multiply(w, decisions);
  add_scaled(std::ssize(offsets), 1, offsets.data(), decisions.data());
}

}  // namespace aarbcd
