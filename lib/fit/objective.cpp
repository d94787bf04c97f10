#include "aarbcd/objective.hpp"

#include <cmath>
#include <span>
#include <string>
#include <vector>

#include "fit/options.hpp"
#include "solvers/block/block_driver.hpp"
#include "solvers/block/objective_state.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {
namespace {

void validate_for_own_function(const Options& options) {
  require(options.form != Form::dual, "form", "dual", "auto or primal for a function of your own");
  require(options.l1 == 0, "l1", options.l1, "0 for a function of your own");
  require(options.group_l1 == 0, "group_l1", options.group_l1, "0 for a function of your own");
  if (has_bounds(options)) throw OptionError("bounds cannot be set on a function of your own");
}

std::vector<Index> block_starts(const Objective& objective, Index variables) {
  std::vector<Index> starts = {0};
  for (const Index size : objective.block_sizes()) {
    if (size < 0 || size > variables)
      throw Error(concat("block ", starts.size() - 1, " has size ", size));
    starts.push_back(starts.back() + size);
  }
  if (starts.size() == 1 || starts.back() != variables) {
    throw Error(concat("the blocks hold ", starts.back(), " variables and the start ", variables));
  }
  return starts;
}

Metric euclidean_metric(const Objective& objective, const State& state) {
  Metric metric{{}, Buffer<double>(state.v().size(), 1.0), Buffer<double>(state.v().size(), 0.0)};
  for (Index i = 0; i < state.blocks(); ++i) {
    const double constant = state.block(i).size() > 0 ? objective.smoothness(i) : 0;
    if (!(constant >= 0)) {
      throw Error(concat("block ", i, ": the smoothness is ", constant, "; it must be at least 0"));
    }
    metric.constants.push_back(constant);
  }
  return metric;
}

}  // namespace

Solution minimise(const Objective& objective, std::span<const double> start,
                  const Options& options) {
  Options chosen = options;
  if (chosen.method == Method::automatic) chosen.method = Method::aar_bcd;
  validate(chosen);
  validate_for_own_function(options);
  Alarm alarm(chosen);
  Monitor monitor(chosen, alarm);
  ObjectiveState state(objective, block_starts(objective, std::ssize(start)), start);
  const double value = objective.value(start);
  if (!std::isfinite(value)) {
    throw Error(concat("the objective is ", value, " at the start"));
  }
  const Metric metric = euclidean_metric(objective, state);
  BlockDriver driver(chosen, state, metric);

  Solution solution;
  const InnerSolve inner{
      {.reduction = chosen.tol * chosen.tol, .least_eigenvalue = 0}, value, true, monitor};
  const bool met = !monitor.stop() && driver.run(inner) == BlockDriver::End::converged;
  solution.x.assign(state.v().begin(), state.v().end());
  solution.objective = objective.value(solution.x);
  if (!std::isfinite(solution.objective)) {
    throw Error("the iterates diverged: a block's smoothness constant is too small");
  }
  solution.status = met ? Status::converged : monitor.stop().value_or(Status::stalled);
  solution.method = name(chosen.method);
  solution.gap = solution.error_estimate = kNoGap;
  solution.epochs = static_cast<double>(monitor.epochs());
  solution.iterations = monitor.iterations();
  solution.exact_block_size =
      traits_of(chosen).has_exact_block ? state.block(state.last()).size() : 0;
  solution.seconds = monitor.seconds();
  solution.route = {{std::string(solver_name(SolverId::block_method)),
                     "the function is the caller's own", solution.epochs, solution.seconds}};
  return solution;
}

Result minimise(const CscView& matrix, const RowFunction& function, const Options& options) {
  return minimise(MatrixView(matrix), function, options);
}

Result minimise(const MatrixView& matrix, const RowFunction& function, const Options& options) {
  validate_for_own_function(options);
  const auto started = Alarm::Clock::now();
  return team_for(matrix, options).host([&] {
    Engine engine(matrix, validated(options), make_loss(function));
    Monitor monitor = engine.start_run(started);
    engine.standardize({});
    engine.prepare(engine.strength(), {});
    engine.start(engine.problem({}, engine.strength()));
    Result result{engine.minimise(monitor), {.l2 = options.l2}};
    const ConstSpan w = engine.point().coefficients();
    result.model.coefficients.assign(w.begin(), w.begin() + engine.design().features());
    result.model.intercepts = {options.intercept ? w.back() : 0};
    return result;
  });
}

}  // namespace aarbcd
