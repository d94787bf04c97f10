#include "solvers/newton/proximal_stepper.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "linear/plan/cost.hpp"
#include "route/thresholds.hpp"
#include "solvers/newton/model_stepper.hpp"

namespace aarbcd {
namespace {

// The Gram cache may keep this many columns that have left the working set, or as many as the set
// has.
constexpr Index kSpareSlots = 512;

// Limits on the forcing term, which is the factor by which an inner solve reduces the movement of
// an epoch (see ProximalTolerance).
constexpr double kDeepestReduction = 1e-6;
constexpr double kShallowestReduction = 0.3;
// If features outside the working set violate the KKT conditions, the forcing term is at least this
// multiple of their share of all violations. Solving further would be undone when they enter.
constexpr double kShareOfLeftOut = 0.1;
// An outdated Hessian is kept while the rows' curvatures have changed by less than this share.
constexpr double kMostCurvatureDrift = 0.1;
// While the active set is still growing, the forcing term is at least this multiple of the squared
// share of entering features.
constexpr double kEnteringError = 0.01;

}  // namespace

ProximalStepper::ProximalStepper(const Design& design, StiffGroups stiff, const Context& context)
    : design_(design),
      context_(context),
      find_stiff_(design.compressed().is_dense() || design.is_shared() ||
                          context.options.exact_block
                      ? nullptr
                      : std::move(stiff)),
      set_(design),
      gram_(set_),
      block_(set_, gram_, context),
      sweeps_(set_, gram_, block_, context) {}

bool ProximalStepper::took_whole_step(const Point& point) {
  return std::all_of(set_.members().begin(), set_.members().end(), [&](const Member& member) {
    const double missed = point.coefficients()[member.feature] - member.value;
    return std::abs(missed) <= 4 * kEpsilon * (std::abs(member.value) + std::abs(member.start));
  });
}

// Lazy Hessian updates. Steps on an outdated model still descend, and the line search is on the
// objective itself. The model is renewed when the FactorPolicy says so, or a step was cut short.
void ProximalStepper::follow_curvature(const Point& point) {
  const ConstSpan now = point.curvature();
  const ConstSpan old = set_.curvature();
  drift_ = 1;
  if (!old.empty()) {
    const double change =
        design_.row_sums().sum([&](Index i) { return std::abs(now[i] - old[i]); });
    drift_ = change == 0 ? 0 : std::min(change / point.total_curvature(), 1.0);
    if (change == 0) return;
    model_policy_.pay_rent(std::max(pass_cost(design_), kLeastPass) +
                           (is_whole_ ? 0 : sweeps_.epoch_cost()));
    const LossTraits& loss = point.problem().traits();
    if (!loss.quadratic && loss.smooth && drift_ < kMostCurvatureDrift && !model_policy_.pays() &&
        took_whole_step(point)) {
      return;
    }
  }
  set_.set_curvature(now);
  gram_.clear();
  block_.clear();
  model_policy_.buy(0);
}

void ProximalStepper::drop_spare_slots() {
  const Index size = std::ssize(set_.features());
  if (gram_.size() > size + std::max(kSpareSlots, size))
    gram_.keep_only([&](Id j) { return set_.has(j); });
}

// The cost of the active-set method, in epochs of coordinate descent. Forming its Gram matrix uses
// the threads better than sweeps do, which the root of their number allows for.
double ProximalStepper::epochs_for_whole_block(const Point& point) const {
  const Options& options = context_.options;
  const bool is_chosen = options.method != Method::automatic;
  if (options.method == Method::ar_bcd || (is_chosen && options.exact_block)) return kInfinity;
  const Index size = std::ssize(set_.features());
  const double models = point.problem().traits().quadratic ? 1 : kModelsPerProblem;
  const double making = gram_.cost_of(set_.features()) + block_.cost_of(size);
  const double cost = models * making / std::sqrt(design_.team().size()) +
                      kReadsOfWholeBlock * square(static_cast<double>(size));
  return std::max(cost / std::max(sweeps_.epoch_cost(), kLeastPass),
                  is_chosen || options.exact_block ? kEpochsOfChosenPlan : 0);
}

// The forcing term of an inexact proximal Newton step. It is no smaller than the model's own error,
// which is about the last change in the curvature. The duality gap has to fall by the factor
// `wanted`. Without an l2 the gap falls like the root of the movement, so that factor is squared.
ProximalTolerance ProximalStepper::tolerance(const Point& point, double wanted,
                                             double patience) const {
  const Problem& problem = point.problem();
  const bool is_exact = problem.traits().quadratic || !problem.traits().smooth;
  double reduction =
      std::max(kShareOfLeftOut * set_.share_left_out(), is_exact ? 0 : square(drift_));
  if (!is_whole_) {
    const bool is_forecast = wanted < 1 && !problem.has_free_features();
    reduction = std::max({reduction, kDeepestReduction, is_forecast ? square(wanted / 2) : 0,
                          kEnteringError * square(set_.share_entering())});
  }
  const auto swept = static_cast<double>(swept_epochs_);
  const double epochs =
      std::min(patience + 1 - swept,
               std::clamp(swept, kTypicalProximalEpochs, std::max(kEpochsOfChosenPlan, swept / 8)));
  return {.reduction = std::min(reduction, kShallowestReduction),
          .noise = gradient_noise(point) * static_cast<double>(set_.features().size()) /
                   static_cast<double>(design_.variables()),
          .most_epochs = static_cast<Index>(epochs)};
}

void ProximalStepper::sweep(const Point& point, const ProximalTolerance& tolerance,
                            Monitor& monitor) {
  const Index before = monitor.epochs();
  set_.measure(point.screen().columns());
  set_.centre(point);
  if (find_stiff_ && static_cast<double>(swept_epochs_) >= kTypicalProximalEpochs)
    stiff_ = std::exchange(find_stiff_, nullptr)();
  sweeps_.solve(point, stiff_, tolerance, monitor);
  model_policy_.set_price(std::max(
      model_policy_.price(), sweeps_.epoch_cost() * (block_.size() > 0 ? kEpochsPerBlock : 1)));
  swept_epochs_ += monitor.epochs() - before;
  most_swept_epochs_ = std::max(most_swept_epochs_, swept_epochs_);
}

void ProximalStepper::cache_all_if_cheap(const Point& point) {
  const double passes = kPassesForAllColumns * pass_cost(design_);
  const double allowed =
      set_.share_left_out() > 0
          ? std::max(passes, kStepsForAllColumns * gram_.cost_of(set_.features()))
          : passes;
  if (!point.problem().traits().quadratic ||
      square(static_cast<double>(design_.features())) > allowed)
    return;
  const auto all =
      design_.team().select<Id>(design_.features(), [&](Index j) { return design_.length(j) > 0; });
  if (gram_.cost_of(all) <= allowed) gram_.add(all, point.screen().columns());
}

void ProximalStepper::solve_whole(const Point& point, const ProximalTolerance& tolerance,
                                  Monitor& monitor) {
  if (gram_.size() == 0 || set_.share_left_out() > 0) cache_all_if_cheap(point);
  model_policy_.set_price(model_policy_.price() + gram_.cost_of(set_.features()) +
                          block_.cost_of(std::ssize(set_.features())));
  gram_.add(set_.features(), point.screen().columns());
  set_.invite(point, gram_.features());
  gram_.measure_members();
  set_.centre(point);
  const Index rounds = solve_by_active_set(set_, gram_, block_, tolerance);
  monitor.end_epoch(rounds, point.value(), kNoGap);
}

// Chooses between coordinate descent and the active-set method by the break-even rule: the sweeps
// go on until they have cost as much as the Gram matrix would have. Near the end they get twice
// that.
void ProximalStepper::find_step(const Point& point, double tol, Monitor& monitor, Span step) {
  if (monitor.epochs() == 0) swept_epochs_ = 0;
  follow_curvature(point);
  set_.choose(point);
  drop_spare_slots();
  const double gap = gap_ / point.scale();
  const bool is_near_end =
      monitor.epochs() > 0 && gap < std::sqrt(tol) && !point.problem().has_free_features();
  const double price = epochs_for_whole_block(point);
  const double patience = is_near_end ? 2 * price : price;
  is_whole_ = set_.features().empty() || price <= kTypicalProximalEpochs ||
              patience <= static_cast<double>(most_swept_epochs_);
  const ProximalTolerance inner_tol = tolerance(point, tol / gap, patience);
  is_whole_ ? solve_whole(point, inner_tol, monitor) : sweep(point, inner_tol, monitor);
  set_.write_step(point, step);
}

std::string ProximalStepper::method() const {
  const Method method = context_.options.method;
  if (is_whole_ && !set_.features().empty()) return "active-set";
  if (method != Method::automatic) return std::string(name(method));
  return swept_epochs_ > 0 ? "aar-bcd" : "active-set";
}

Index ProximalStepper::exact_block_size() const {
  return block_.size() + (design_.has_intercept() ? 1 : 0);
}

}  // namespace aarbcd
