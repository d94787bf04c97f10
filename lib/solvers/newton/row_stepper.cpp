#include "solvers/newton/row_stepper.hpp"

#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "linear/plan/blocks.hpp"
#include "route/thresholds.hpp"
#include "support/scoped_value.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// Where there may be no minimiser, the method returns after this many epochs, so that the outer
// loop can look for a ray. It does so again whenever the epochs have doubled.
constexpr Index kEpochsBeforeLooking = 50;

Partition plan_blocks(const Point& point, const Context& context) {
  const Design& design = point.design();
  const MethodTraits traits = traits_of(context.options);
  const Buffer<Id> features = features_of_length(design, 1);
  std::vector<Id> exact;
  if (auto given = given_exact_block(design, context.options)) {
    exact = std::move(*given);
  } else if (traits.has_exact_block) {
    // Beside many small blocks the exact one is solved more often, so it must be cheaper.
    const ExactBudget budget{.part = kPassesForPartialBlock / (traits.two_blocks ? 1 : 3)};
    exact = heaviest_columns(design, features, budget, point.problem().penalty.l2 > 0);
  }
  Partition partition = given_blocks(context.options);
  const Buffer<Id> rest = without(features, exact);
  if (design.has_intercept()) exact.push_back(static_cast<Id>(design.features()));
  if (partition.blocks() == 0 && traits.two_blocks) {
    partition.add_block(rest);
  } else if (partition.blocks() == 0) {
    Index entries = 0;
    for (const Id j : exact) entries += traits.eliminates ? design.length(j) : 0;
    partition = spread_into_blocks(design, rest, entries);
  }
  partition.add_block(exact);
  return partition;
}

}  // namespace

RowStepper::RowStepper(const Point& point, const Context& context)
    : context_(context),
      loss_(point.problem().traits()),
      held_(point.design().budget(),
            point.design().vector_bytes(2, 1) + BlockDriver::bytes(point.design().variables()),
            "a block method"),
      partition_(plan_blocks(point, context)),
      minimisers_(context),
      state_(point.design(), partition_, minimisers_) {
  prepare_metric(point);
}

void RowStepper::prepare_metric(const Point& point) {
  const Options& options = context_.options;
  std::vector<double> bounds(point.design().rows());
  for (Index row = 0; row < std::ssize(bounds); ++row) {
    bounds[row] = point.problem().loss->smoothness(point.problem().data, row);
    if (std::isfinite(bounds[row])) continue;
    if (traits_of(options).needs_constants) {
      throw OptionError(
          concat("method is ", name(options.method),
                 "; it needs a loss with bounded curvature: use auto, aar-bcd or am"));
    }
    bounds[row] = point.curvature()[row];  // scales the gradient; no step length depends on it
  }
  if (driver_ && bounds == bounds_ && penalty_.curves_like(point.problem().penalty)) return;
  bounds_ = std::move(bounds);
  penalty_ = point.problem().penalty;
  driver_.reset();
  metric_ = {};
  metric_ = block_metric(point.design(), partition_, partition_.blocks(), state_.tiles(), bounds_,
                         penalty_, options.block_norm);
  driver_.emplace(options, state_, metric_);
}

void RowStepper::find_step(const Point& point, double tol, Monitor& monitor, Span step) {
  prepare_metric(point);
  state_.start(point);
  InnerSolve inner{block_method_tolerance(point, tol), point.value(), true, monitor};
  if (loss_.may_recede && point.problem().has_free_features() && context_.options.restarts) {
    inner.allowance = kEpochsBeforeLooking + monitor.epochs();
  }
  const ScopedValue drafting(monitor.draft,
                             [&](Span to) { state_.read_step(point, driver_->scale(), to); });
  driver_->run(inner);
  state_.read_step(point, 0, step);
}

std::string RowStepper::method() const {
  return exact_block_size() == partition_.size() ? direct_method(loss_)
                                                 : std::string(name(context_.options.method));
}

Index RowStepper::exact_block_size() const {
  return traits_of(context_.options).has_exact_block ? partition_.block(partition_.last()).size()
                                                     : 0;
}

}  // namespace aarbcd
