#include "solvers/engine/many_outputs.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <limits>
#include <memory>
#include <numeric>
#include <span>
#include <thread>
#include <utility>
#include <vector>

#include "linear/plan/cost.hpp"
#include "solvers/dual/dual_loop.hpp"
#include "solvers/lanes/absent_classes.hpp"
#include "solvers/lanes/panel_newton.hpp"
#include "solvers/lanes/panel_sweeps.hpp"
#include "solvers/newton/row_gram_stepper.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

// With fewer outputs a panel is no faster than one by one. That uses every thread, so beside a
// second thread it takes twice as many.
constexpr Index kLeastOutputs = 3;
// The epochs that an output may take in a panel, where there is a method to go on with. The first
// is for a softmax or a quadratic, whose successor is a panel too. Other classes go on one by one,
// and the hinge's successor is slower still.
constexpr Index kSweepPatience = 150;
constexpr Index kClassPatience = 500;
constexpr Index kHingePatience = 1000;
constexpr Index kNewtonPatience = 300;

std::vector<Index> unfinished(const Solutions& solutions, std::vector<Index> outputs) {
  std::erase_if(outputs,
                [&](Index k) { return solutions.outputs[k].report.status != Status::stalled; });
  return outputs;
}

// Classes differ in their curvature, so a factor that they share takes several times the iterations
// of their own. A panel makes up for that only where it is full, rows are long and a factor of all
// columns is dear.
bool newton_pays(const Problem& problem, Index outputs) {
  constexpr Index kLongRow = 12;
  constexpr double kDearPasses = 60;
  const Design& design = *problem.matrix;
  return problem.traits().quadratic || (problem.traits().smooth && outputs >= PanelSweeps::kLanes &&
                                        design.nonzeros() >= kLongRow * design.rows() &&
                                        dense_factor_cost(static_cast<double>(design.features())) >
                                            kDearPasses * pass_cost(design));
}

Index sweep_patience(const PanelProblem& problem, const Options& options) {
  if (options.form == Form::dual) return options.max_epochs;
  if (problem.is_joint() || problem.traits().quadratic) return kSweepPatience;
  return problem.traits().smooth ? kClassPatience : kHingePatience;
}

void require_served(const Options& options, const Problem& problem) {
  if (!problem.data.offsets.empty()) {
    throw OptionError(
        "offsets cannot go with softmax over more than two classes, where they would cancel");
  }
  if (options.method != Method::automatic || !suits_dual(options)) {
    throw OptionError(concat("method is ", name_of(options.method),
                             "; softmax over more than two classes takes auto, and none of the "
                             "block methods' options"));
  }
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

bool ManyOutputs::pays(const Engine& engine, const Problem& problem, Index outputs) {
  const Options& options = engine.options();
  if (options.loss == Loss::softmax && outputs > 1) {
    require_served(options, problem);
    return true;
  }
  return !engine.design().is_shared() &&
         outputs >= kLeastOutputs * std::min(engine.design().team().size(), 2) &&
         problem.traits().has_dual && options.method == Method::automatic && suits_dual(options) &&
         pass_cost(engine.design()) >= kLeastPass && !problem.penalty.is_nonsmooth() &&
         !problem.has_free_features() &&
         (newton_pays(problem, outputs) || prefers_dual(problem, options, true));
}

ManyOutputs::ManyOutputs(Engine& engine, const Observations& data, Index outputs,
                         LabelReader read_labels)
    : engine_(engine),
      problem_{engine.problem(data, {}), nullptr, engine.options().loss, std::move(read_labels)},
      blocks_(std::in_place, engine.context(), engine.stiff_groups(), outputs) {}

bool ManyOutputs::sweeps_first() const {
  return !sweeps_were_slow_ && !problem_.penalty.is_nonsmooth() && !problem_.has_free_features() &&
         SweepRows::is_in_range(problem_) && prefers_dual(problem_, engine_.options(), true);
}

// A sweep takes the rows in turn, so each thread has a panel and outputs of its own. They do not
// wait for each other, but the caller's thread must go on asking the caller whether to stop.
void ManyOutputs::sweep(const Outputs& outputs, Solutions& solutions, const Monitor& monitor) {
  const Context& context = engine_.context();
  const Design& design = engine_.design();
  const SweepRows layout(problem_, context.options.seed);
  const Index count = std::ssize(outputs);
  const Index width =
      Panel::width_for(problem_.is_joint() ? count : std::min(count, PanelSweeps::kLanes));
  const Index panels = (count + width - 1) / width;
  const Index patience = sweep_patience(problem_, context.options);
  const Team most = design.team().sized_for(static_cast<double>(panels), 1);
  const Team local = most.size() > 1 ? design.team().sized_for(1, 1) : design.team();
  std::vector<std::unique_ptr<Sweeping>> workers;
  for (double each = 0; std::ssize(workers) < most.size() && each <= design.budget().spare();) {
    const double left = design.budget().left();
    workers.push_back(
        std::make_unique<Sweeping>(problem_, layout, width, local, context.options, patience));
    each = left - design.budget().left();
  }
  const Team team = most.sized_for(static_cast<double>(workers.size()), 1);
  const bool are_together = team.can_run_together();
  std::atomic<int> running = team.size();
  team.run([&](int part) {
    const Range mine = share({0, count}, part, team.size());
    try {
      LaneScheduler(workers[part]->point, context, monitor, solutions)
          .serve(std::span(outputs).subspan(mine.begin, mine.size()), workers[part]->sweeps);
      for (--running; are_together && part == 0 && running > 0 && !monitor.is_halted();)
        std::this_thread::sleep_for(std::chrono::microseconds(100));
    } catch (...) {
      context.alarm.interrupt();
      throw;
    }
  });
  sweeps_were_slow_ = 2 * unfinished(solutions, outputs).size() > outputs.size();
}

void ManyOutputs::take_newton_steps(const Outputs& outputs, Solutions& solutions,
                                    const Monitor& monitor) {
  const Options& options = engine_.options();
  const Index count = std::ssize(outputs);
  const bool is_joint = problem_.is_joint();
  PanelPoint point(problem_,
                   Panel::width_for(is_joint ? count : std::min(count, PanelSweeps::kLanes)),
                   engine_.design().team());
  // The classes' own factors belong to one problem.
  if (is_joint) blocks_.emplace(engine_.context(), engine_.stiff_groups(), count);
  PanelNewton newton(point, *blocks_, options,
                     is_joint ? std::numeric_limits<Index>::max() / 2 : kNewtonPatience);
  LaneScheduler(point, engine_.context(), monitor, solutions).serve(outputs, newton);
}

void ManyOutputs::fit_softmax(Solutions& solutions, const Monitor& monitor) {
  if (!by_rows_) problem_.by_rows = &by_rows_.emplace(engine_.design());
  const Outputs present = classes_to_fit(problem_, std::ssize(solutions.outputs));
  if (sweeps_first()) sweep(present, solutions, monitor);
  if (!unfinished(solutions, present).empty()) take_newton_steps(present, solutions, monitor);
  const Report whole = solutions.outputs[present.front()].report;
  for (Solutions::Standing& each : solutions.outputs) each.report = {.method = whole.method};
  solutions.outputs.front().report = whole;
  complete_intercepts(problem_, present, solutions);
}

void ManyOutputs::finish_alone(Index output, Solutions& solutions, Monitor& monitor) {
  const Design& design = engine_.design();
  Buffer<double> labels(design.rows());
  problem_.read_labels(output, {0, design.rows()}, labels.data());
  Problem alone = problem_;  // NOLINT(cppcoreguidelines-slicing): the rest is about panels
  alone.data.labels = labels;
  auto& [is_started, report] = solutions.outputs[output];
  const Span coefficients = solutions.of(output);
  engine_.start(alone, std::exchange(is_started, true) ? coefficients : Span(),
                solutions.intercepts[output]);
  const Report before =
      std::exchange(report, engine_.minimise(monitor, static_cast<Index>(report.epochs)));
  report.iterations += before.iterations;
  if (report.epochs == before.epochs && before.epochs > 0) {
    report.method = before.method;
    report.form = before.form;
  }
  const ConstSpan found = engine_.point().coefficients();
  std::copy_n(found.begin(), coefficients.size(), coefficients.begin());
  solutions.intercepts[output] = design.has_intercept() ? found.back() : 0;
}

// Columns that need a basis are too raw for the panel's certificate, and a factor of the rows
// serves every output as it is.
void ManyOutputs::fit_separately(Solutions& solutions, Monitor& monitor) {
  const Options& options = engine_.options();
  Outputs outputs(solutions.outputs.size());
  std::iota(outputs.begin(), outputs.end(), 0);
  const bool factors_rows = options.form == Form::automatic && problem_.traits().quadratic &&
                            RowGramStepper::is_cheap(problem_);
  try {
    if (engine_.design().basis().empty() && !factors_rows && !monitor.is_halted()) {
      if (!by_rows_) problem_.by_rows = &by_rows_.emplace(engine_.design());
      if (sweeps_first()) sweep(outputs, solutions, monitor);
      const Outputs left = unfinished(solutions, outputs);
      if (std::ssize(left) >= kLeastOutputs && newton_pays(problem_, std::ssize(left)) &&
          options.form != Form::dual && !monitor.is_halted()) {
        take_newton_steps(left, solutions, monitor);
      }
    }
  } catch (const BudgetError&) {  // one output at a time needs less
    blocks_.emplace(engine_.context(), engine_.stiff_groups(), std::ssize(outputs));
    by_rows_.reset();
  }
  for (const Index k : unfinished(solutions, outputs)) finish_alone(k, solutions, monitor);
}

void ManyOutputs::minimise(const Penalty& penalty, Solutions& solutions, Monitor& monitor) {
  problem_.penalty = penalty;
  for (Solutions::Standing& each : solutions.outputs) each = {each.is_started};
  problem_.is_joint() ? fit_softmax(solutions, monitor) : fit_separately(solutions, monitor);
}

}  // namespace aarbcd
