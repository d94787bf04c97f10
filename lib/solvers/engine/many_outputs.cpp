#include "solvers/engine/many_outputs.hpp"

#include <algorithm>
#include <functional>
#include <limits>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "linear/plan/cost.hpp"
#include "route/thresholds.hpp"
#include "solvers/engine/shape.hpp"
#include "solvers/lanes/absent_classes.hpp"
#include "solvers/lanes/panel_groups.hpp"
#include "solvers/lanes/panel_newton.hpp"
#include "solvers/lanes/panel_sweeps.hpp"
#include "support/names.hpp"
#include "support/scoped_value.hpp"

namespace aarbcd {
namespace {

std::vector<Index> unfinished(const Solutions& solutions, std::vector<Index> outputs) {
  std::erase_if(outputs, [&](Index k) { return !solutions.outputs[k].pending; });
  return outputs;
}

/// One thread's panel.
struct Sweeping {
  Sweeping(const PanelProblem& problem, const SweepRows& layout, Index width, const Team& team,
           const Options& options, Index patience)
      : point(problem, width, team), sweeps(point, layout, options, patience) {}

  PanelPoint point;
  PanelSweeps sweeps;
};

}  // namespace

ManyOutputs::ManyOutputs(Engine& engine, const Observations& data, Index outputs,
                         LabelReader read_labels)
    : engine_(engine),
      problem_{engine.problem(data, {}), nullptr, engine.options().loss, std::move(read_labels)},
      blocks_(std::in_place, engine.context(), engine.stiff_groups(), outputs) {}

Route ManyOutputs::route_for(Index outputs) const {
  Shape shape = shape_of(problem_, engine_.options(), outputs);
  shape.given_up = given_up_;
  return choose_route(shape, engine_.options());
}

void ManyOutputs::serve(LaneScheduler scheduler, std::span<const Index> outputs,
                        PanelMethod& method, bool is_drafted) {
  std::function<void(Solutions&)> unused;
  const ScopedValue drafting(is_drafted ? draft_ : unused,
                             [&](Solutions& copy) { scheduler.draft(method, copy); });
  scheduler.serve(outputs, method);
}

void ManyOutputs::draft(Solutions& copy) const {
  if (draft_) draft_(copy);
}

// Where the outputs fill several panels, each thread takes its own outputs in its own panel, and
// waits for no other. Otherwise the threads share the sweeps, as they do where only the caller's
// thread may call the ranks or make drafts.
void ManyOutputs::sweep(const Stage& stage, const Outputs& outputs, Solutions& solutions,
                        const Monitor& monitor) {
  const Context& context = engine_.context();
  const Design& design = engine_.design();

  const Index count = std::ssize(outputs);
  const Index width =
      Panel::width_for(problem_.is_joint() ? count : std::min(count, PanelSweeps::kLanes));
  const Index panels = (count + width - 1) / width;

  const Team most = design.team().sized_for(
      static_cast<double>(design.is_shared() || monitor.after_epoch ? 1 : panels), 1);
  const Team local = most.size() > 1 ? design.team().sized_for(1, 1) : design.team();
  const SweepRows layout(problem_, context.options.seed, std::max(width, PanelSweeps::kLanes),
                         local);
  std::vector<std::unique_ptr<Sweeping>> workers;
  for (double each = 0; std::ssize(workers) < most.size() && each <= design.budget().spare();) {
    const double left = design.budget().left();
    workers.push_back(std::make_unique<Sweeping>(problem_, layout, width, local, context.options,
                                                 stage.patience));
    each = left - design.budget().left();
  }
  const Team team = most.sized_for(static_cast<double>(workers.size()), 1);
  team.run([&](int part) {
    const Range mine = share({0, count}, part, team.size());
    try {
      serve({workers[part]->point, context, monitor, solutions, stage},
            std::span(outputs).subspan(mine.begin, mine.size()), workers[part]->sweeps, part == 0);
    } catch (...) {
      context.alarm.interrupt();
      throw;
    }
  });
  if (2 * unfinished(solutions, outputs).size() > outputs.size()) given_up_ = {stage.solver};
}

void ManyOutputs::take_newton_steps(const Stage& stage, const Outputs& outputs,
                                    Solutions& solutions, const Monitor& monitor) {
  const Options& options = engine_.options();
  const Index count = std::ssize(outputs);
  const bool is_joint = problem_.is_coupled();
  PanelPoint point(problem_,
                   Panel::width_for(is_joint ? count : std::min(count, PanelSweeps::kLanes)),
                   engine_.design().team());
  if (stage.solver == SolverId::panel_groups) {
    PanelGroups groups(point, options);
    return serve({point, engine_.context(), monitor, solutions, stage}, outputs, groups, true);
  }
  // The classes' own factors belong to one problem.
  if (is_joint) blocks_.emplace(engine_.context(), engine_.stiff_groups(), count);
  PanelNewton newton(point, *blocks_, options, stage.patience);
  serve({point, engine_.context(), monitor, solutions, stage}, outputs, newton, true);
}

// Separate outputs need less memory one at a time. A softmax has no such way out, so it tries again
// with smaller exact blocks.
void ManyOutputs::run_panels(const Outputs& outputs, Solutions& solutions, const Monitor& monitor) {
  const bool is_joint = problem_.is_coupled();
  const Route route = route_for(std::ssize(solutions.outputs));
  for (auto stage = route.begin(); stage != route.end();) {
    const Outputs left = unfinished(solutions, outputs);
    const bool is_worth_a_panel =
        stage == route.begin() ||
        std::ssize(left) >= (problem_.traits().quadratic ? kLeastPanelOutputs : kFullPanel);
    if (left.empty() || (!is_joint && (!is_worth_a_panel || monitor.is_halted()))) return;
    try {
      if (!by_rows_) problem_.by_rows = &by_rows_.emplace(engine_.design());
      stage->solver == SolverId::panel_sweeps ? sweep(*stage, left, solutions, monitor)
                                              : take_newton_steps(*stage, left, solutions, monitor);
      ++stage;
    } catch (const BudgetError&) {
      blocks_.emplace(engine_.context(), engine_.stiff_groups(), std::ssize(outputs));
      by_rows_.reset();
      for (const Index k : unfinished(solutions, left)) solutions.outputs[k].pending = kOutOfMemory;
      if (!is_joint) return;
      if (stage + 1 != route.end()) {
        ++stage;
      } else if (!engine_.design().budget().economise()) {
        throw;
      }
    }
  }
}

void ManyOutputs::finish_alone(Index output, Solutions& solutions, Monitor& monitor) {
  const Design& design = engine_.design();
  Buffer<double> labels(design.rows());
  problem_.read_labels(output, {0, design.rows()}, labels.data());
  Problem alone = problem_;  // NOLINT(cppcoreguidelines-slicing): the rest is about panels
  alone.data.labels = labels;
  auto& [is_started, report, pending] = solutions.outputs[output];
  const Span coefficients = solutions.of(output);
  engine_.start(alone, std::exchange(is_started, true) ? coefficients : Span(),
                solutions.intercepts[output]);
  const auto write = [&](ConstSpan found, Solutions& to) {
    std::copy_n(found.begin(), coefficients.size(), to.of(output).begin());
    to.intercepts[output] = design.has_intercept() ? found.back() : 0;
  };
  const ScopedValue drafting(draft_, [&](Solutions& copy) { write(engine_.draft(monitor), copy); });
  const Report before = std::exchange(report, engine_.minimise(monitor, report, *pending));

  if (report.epochs == before.epochs && before.epochs > 0) {
    report.method = before.method;
    report.form = before.form;
  }
  write(engine_.point().coefficients(), solutions);
}

void ManyOutputs::minimise(const Penalty& penalty, Solutions& solutions, Monitor& monitor) {
  problem_.penalty = penalty;
  for (Solutions::Standing& each : solutions.outputs) each = {each.is_started};
  Outputs outputs(solutions.outputs.size());
  std::iota(outputs.begin(), outputs.end(), 0);
  if (problem_.is_joint()) outputs = classes_to_fit(problem_, std::ssize(outputs));
  run_panels(outputs, solutions, monitor);
  if (!problem_.is_coupled()) {
    for (const Index k : unfinished(solutions, outputs)) finish_alone(k, solutions, monitor);
    return;
  }
  const Report whole = solutions.outputs[outputs.front()].report;
  for (Solutions::Standing& each : solutions.outputs) each.report = {.method = whole.method};
  solutions.outputs.front().report = whole;
  if (problem_.is_joint()) complete_intercepts(problem_, outputs, solutions);
}

}  // namespace aarbcd
