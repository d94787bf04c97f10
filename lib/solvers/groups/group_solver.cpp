#include "solvers/groups/group_solver.hpp"

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "route/thresholds.hpp"
#include "solvers/block/aar_bcd.hpp"
#include "solvers/block/descent.hpp"
#include "solvers/groups/radial_step.hpp"

namespace aarbcd {
namespace {

// The largest forcing term, which is the factor by which a solve reduces an epoch's movement.
constexpr double kShallowestGroupReduction = 0.3;
// It is at least this multiple of the left-out groups' share of all violations. Solving further
// would be undone when they enter.
constexpr double kShareOfGroupsLeftOut = 0.01;
// The momentum restarts once the movement has fallen by the first factor, or has risen again by the
// second.
constexpr double kFallBeforeGroupRestart = 3e-3;
constexpr double kRiseBeforeGroupRestart = 4;
// It also restarts, for an exact step, after as many epochs as went before, and at least this many.
constexpr Index kLeastGroupRun = 20;
// After this many epochs the outer loop gets the point back, so that it can try its corrections.
constexpr Index kMostGroupEpochs = 400;

// An exact step is taken once the epochs since the last one have cost this multiple of it. A solve
// ends with one if it costs no more than its epochs and the second number.
constexpr double kEpochsPerRadialCost = 3;
constexpr double kAffordableRadialEpochs = 30;
// After a certificate has failed, the next aim is this much below what its gap suggests.
constexpr double kGroupAimMargin = 0.3;
// Each further problem, as on a path, eases it again by this factor, up to this share of the gap.
constexpr double kGroupAimEasing = 1.5;
constexpr double kLoosestGroupAim = 0.1;

}  // namespace

/// One solve on a set.
class GroupRun {
 public:
  GroupRun(GroupSolver& solver, const GroupSolver::Aim& aim, bool is_repeat)
      : solver_(solver),
        set_(solver.set_),
        aim_(aim),
        is_repeat_(is_repeat),
        state_(set_),
        steps_(state_, unused_) {}

  void run(double reduction) {
    double movement = plain_epoch();
    aim_at(movement, reduction);
    for (bool is_slow = false; may_go_on_ && movement > enough_;) {
      if (is_slow && solver_.method() == Method::aar_bcd) accelerate(movement);
      if (is_slow) step_exactly(static_cast<double>(epochs_ - last_exact_) / kEpochsPerRadialCost);
      const double before = std::exchange(movement, plain_epoch());
      is_slow = is_slow || movement > kFastPlainFall * before;
    }
    if (may_go_on_ && is_final_)
      step_exactly(static_cast<double>(epochs_) + kAffordableRadialEpochs);
  }

 private:
  // If no group wants to enter, and the first epoch moves little more than the last solve of this
  // problem aimed at, then its certificate has failed for that aim. The gap is linear in the
  // movement after an exact step, and otherwise like its root.
  void aim_at(double movement, double reduction) {
    constexpr double kLittleMore = 4;
    double& settled = solver_.settled_;
    if (is_repeat_ && !set_.has_entering() && movement <= kLittleMore * settled * aim_.allowed) {
      const double fall = kGroupAimMargin * std::min(aim_.gap_fall, 1.0);
      settled =
          std::min(settled, movement / aim_.allowed *
                                (is_affordable(kAffordableRadialEpochs) ? fall : square(fall)));
    }
    const double last = std::max(settled * aim_.allowed, aim_.noise);
    enough_ = std::max(reduction * movement, last);
    is_final_ = enough_ <= kLittleMore * last;
  }

  bool is_affordable(double epochs) {
    return !solver_.options_.exact_block && RadialStep(set_, state_, false).cost() <= epochs;
  }

  void step_exactly(double epochs) {
    if (!may_go_on_ || !is_affordable(epochs)) return;
    RadialStep by_column(set_, state_, true);
    if (by_column.cost() <= static_cast<double>(epochs_ - last_by_column_) / kEpochsPerRadialCost) {
      last_by_column_ = epochs_;
      by_column.take();
    } else {
      RadialStep(set_, state_, false).take();
    }
    last_exact_ = epochs_;
  }

  Sampler shuffle() {
    if (!set_.bundles)
      return {Sampler::Order::shuffled, std::vector<double>(state_.last(), 1.0), solver_.seed_++};
    std::vector<Index> runs;
    runs.reserve(set_.entries.size());
    for (const GroupSet::Entry& entry : set_.entries)
      runs.push_back(entry.members.size() > 0 ? set_.bundles->bundle_of(entry.members.begin) : -1);
    return {runs, solver_.seed_++};
  }

  /// Returns its movement.
  double end_epoch() {
    may_go_on_ = may_go_on_ && aim_.end_epoch(state_.last()) && ++epochs_ < kMostGroupEpochs;
    return state_.take_movement();
  }

  double plain_epoch() {
    Descent method(steps_, shuffle(), {.eliminate = false, .first_exact = state_.last()});
    for (Index k = 0; k < state_.last(); ++k) method.iterate();
    return end_epoch();
  }

  void accelerate(double movement) {
    set_.rows.begin_momentum();
    Sampler sampler = shuffle();
    const Schedule schedule(Schedule::Rule::constant_ratio, sampler.least_probability());
    AarBcd method(steps_, std::move(sampler), schedule, {.eliminate = false, .exact_steps = false});
    const Index end = epochs_ + std::max(kLeastGroupRun, epochs_);
    for (double largest = movement, least = kInfinity; may_go_on_ && epochs_ < end;) {
      for (Index k = 0; k < method.epoch_length(); ++k) method.iterate();
      movement = end_epoch();
      least = movement > largest ? kInfinity : std::min(least, movement);
      largest = std::max(largest, movement);
      if (!(movement > std::max(kFallBeforeGroupRestart * largest, enough_)) ||
          movement > kRiseBeforeGroupRestart * least)
        break;
    }
    method.restart();
  }

  GroupSolver& solver_;
  GroupSet& set_;
  const GroupSolver::Aim& aim_;
  bool is_repeat_;  // the last solve was of the same problem
  GroupState state_;
  Metric unused_;
  BlockSteps steps_;
  Index epochs_ = 0;
  Index last_exact_ = 0;
  Index last_by_column_ = 0;
  double enough_ = 0;
  bool is_final_ = false;  // it aims at the certificate
  bool may_go_on_ = true;
};

const GroupSet& GroupSolver::solve(const GroupModel& model, ColumnStore& store, const Aim& aim) {
  set_.choose(model, store);
  const double reduction =
      std::max(square(aim.drift), kShareOfGroupsLeftOut * set_.share_left_out());
  const bool is_repeat =
      std::exchange(group_l1_, model.problem.penalty.group_l1) == model.problem.penalty.group_l1;
  if (!is_repeat) settled_ = std::min(kGroupAimEasing * settled_, kLoosestGroupAim);
  GroupRun(*this, aim, is_repeat).run(std::min(reduction, kShallowestGroupReduction));
  return set_;
}

}  // namespace aarbcd
