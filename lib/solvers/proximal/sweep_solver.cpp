#include "solvers/proximal/sweep_solver.hpp"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "linear/plan/cost.hpp"
#include "route/thresholds.hpp"
#include "solvers/block/aar_bcd.hpp"
#include "solvers/block/descent.hpp"

namespace aarbcd {
namespace {

// In the units of linear/plan/cost.hpp: an entry's two visits, and a member's own step.
constexpr double kPerSweptEntry = 2.5;
constexpr double kPerSweptDenseEntry = 1.2;
constexpr double kPerSweptMember = 100;
// The momentum restarts once the movement has fallen by this factor. Sooner cost more epochs on
// one-hot data, and later cost more on text.
constexpr double kMovementFallBeforeRestart = 3e-3;
// Momentum takes some epochs to build up, so no restart for slow variables comes before this many.
constexpr Index kLeastRun = 6;

}  // namespace

SweepSolver::SweepSolver(WorkingSet& set, GramCache& gram, ActiveBlock& block,
                         const Context& context)
    : set_(set),
      block_(block),
      context_(context),
      products_(set),
      choice_(set, gram, block, context.options),
      seed_(context.options.seed) {}

double SweepSolver::epoch_cost() const {
  const Design& design = set_.design();
  const auto members = static_cast<double>(set_.features().size());
  return kPerSweptMember * members + Bundles::epoch_cost(design, set_.features()) +
         square(static_cast<double>(block_.size())) +
         (design.compressed().is_dense()
              ? kPerSweptDenseEntry * members * static_cast<double>(design.rows())
              : kPerSweptEntry * static_cast<double>(design.entries_of(set_.features())));
}

ProximalState::Parts SweepSolver::parts(const Run& run) {
  const ColumnStore& store = run.point.screen().columns();
  if (bundles_)
    bundles_->wake([&](Index c) { return store[set_.features()[c]]; }, set_.curvature(),
                   exact_members());
  return {set_, block_, stiff_, store, products_, bundles_ ? &*bundles_ : nullptr};
}

std::vector<bool> SweepSolver::exact_members() const {
  std::vector<bool> found;
  for (const Id j : set_.features()) found.push_back(block_.has(j));
  return found;
}

// The exact block has the longest columns, and a round of its own.
void SweepSolver::make_bundles(const ColumnStore& store) {
  const Design& design = set_.design();
  if (!design.is_shared()) return;
  std::vector<PlainColumn> columns;
  for (const Id j : set_.features()) columns.push_back(store[j]);
  std::vector<Index> starts(columns.size() + 1);
  std::iota(starts.begin(), starts.end(), 0);
  bundles_.emplace(
      design, columns, set_.features(), starts,
      Bundles::Curvature{1, 1, [&](Index row, double* out) { *out = set_.curvature()[row]; }},
      exact_members());
}

// Returns its movement.
double SweepSolver::end_epoch(ProximalState& state, Run& run) {
  choice_.earn(epoch_cost());
  run.may_go_on = run.monitor.end_epoch(state.last(), run.point.value(), kNoGap) &&
                  ++run.epochs < run.tolerance.most_epochs;
  return state.take_movement();
}

// The exact block comes last, which zeroes the gradient of the heavy columns that dominate the gap.
double SweepSolver::plain_epoch(Run& run) {
  ProximalState state(parts(run));
  const Metric unused;
  BlockSteps steps(state, unused);
  const Index singles = state.last() - (block_.size() > 0 ? 1 : 0);
  Descent method(steps, state.shuffle(singles, seed_++),
                 {.eliminate = false, .first_exact = state.last()});
  for (Index k = 0; k < singles; ++k) method.iterate();
  if (singles < state.last()) state.move(singles, steps.gradient(singles, 0), 0, 1);
  return end_epoch(state, run);
}

// Accelerated epochs with adaptive restart (O'Donoghue and Candes 2015): they end when the model
// rises or the movement has fallen far. One epoch of the budget is left for steps without momentum.
void SweepSolver::accelerate(double movement, Run& run) {
  products_.begin_momentum();
  ProximalState state(parts(run));
  const Metric unused;
  BlockSteps steps(state, unused);
  Sampler sampler = state.shuffle(state.last(), seed_++);
  const Schedule schedule(Schedule::Rule::constant_ratio, sampler.least_probability());
  AarBcd method(steps, std::move(sampler), schedule, {.eliminate = false, .exact_steps = false});
  double largest = movement;
  double value = kInfinity;
  Index epochs = 0;
  while (run.may_go_on && run.monitor.epochs() + 1 < context_.options.max_epochs) {
    for (Index k = 0; k < method.epoch_length(); ++k) method.iterate();
    movement = end_epoch(state, run);
    largest = std::max(largest, movement);
    const double before = std::exchange(value, state.value(method.scale()));
    if (movement <= std::max(kMovementFallBeforeRestart * largest, run.enough) || !(value < before))
      break;
    if (++epochs >= kLeastRun && choice_.has_slow_members()) break;
  }
  method.restart();
}

void SweepSolver::solve(const Point& point, const ColumnGroups& stiff,
                        const ProximalTolerance& tolerance, Monitor& monitor) {
  products_.clear();
  const bool has_momentum = context_.options.method != Method::ar_bcd;
  ColumnStore& columns = point.screen().columns();

  Run run{point, tolerance, monitor};
  stiff_ = stiff_blocks(stiff, set_, columns);
  choice_.start(columns);
  make_bundles(columns);
  double movement = plain_epoch(run);
  run.enough = std::max(tolerance.reduction * movement, tolerance.noise);
  for (bool is_slow = false; run.may_go_on && movement > run.enough;) {
    const bool has_cure = choice_.grow(columns);
    if (has_momentum && is_slow && !has_cure) {
      accelerate(movement, run);
      if (monitor.stop()) return;
      block_.update({});
    }
    const double before = std::exchange(movement, plain_epoch(run));
    is_slow = (is_slow && !has_cure) || movement > kFastPlainFall * before;
  }
}

}  // namespace aarbcd
