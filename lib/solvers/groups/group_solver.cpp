#include "solvers/groups/group_solver.hpp"

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <utility>
#include <vector>

#include "route/thresholds.hpp"
#include "solvers/block/aar_bcd.hpp"
#include "solvers/block/descent.hpp"
#include "solvers/groups/group_state.hpp"

namespace aarbcd {
namespace {

// Limits on the forcing term, which is the factor by which a solve reduces an epoch's movement.
constexpr double kDeepestGroupReduction = 1e-12;
constexpr double kShallowestGroupReduction = 0.3;
// It is at least this multiple of the left-out groups' share of all violations. Solving further
// would be undone when they enter.
constexpr double kShareOfGroupsLeftOut = 0.01;
// The momentum restarts once the movement has fallen by the first factor, or has risen again by the
// second.
constexpr double kFallBeforeGroupRestart = 3e-3;
constexpr double kRiseBeforeGroupRestart = 4;
// After this many epochs the outer loop gets the point back, so that it can try its corrections.
constexpr Index kMostGroupEpochs = 400;

/// One solve on a set.
class GroupRun {
 public:
  GroupRun(GroupSet& set, const GroupSolver::Aim& aim, std::uint64_t& seed)
      : set_(set), aim_(aim), seed_(seed), state_(set), steps_(state_, unused_) {}

  void run(double reduction, bool has_momentum) {
    double movement = plain_epoch();
    enough_ = std::max(reduction * movement, aim_.noise);
    for (bool is_slow = false; may_go_on_ && movement > enough_;) {
      if (has_momentum && is_slow) accelerate(movement);
      const double before = std::exchange(movement, plain_epoch());
      is_slow = is_slow || movement > kFastPlainFall * before;
    }
    if (getenv("DBG"))
      fprintf(stderr, "  groups %ld members %ld epochs %ld reduction %g left %g\n", state_.last(),
              std::ssize(set_.columns), epochs_, reduction, set_.share_left_out());
  }

 private:
  Sampler shuffle() {
    return {Sampler::Order::shuffled, std::vector<double>(state_.last(), 1.0), seed_++};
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
    for (double largest = movement, least = kInfinity; may_go_on_;) {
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

  GroupSet& set_;
  const GroupSolver::Aim& aim_;
  std::uint64_t& seed_;
  GroupState state_;
  Metric unused_;
  BlockSteps steps_;
  Index epochs_ = 0;
  double enough_ = 0;
  bool may_go_on_ = true;
};

}  // namespace

// Without an l2 the gap falls like the root of the movement, so its factor is squared.
const GroupSet& GroupSolver::solve(const GroupModel& model, ColumnStore& store, const Aim& aim) {
  set_.choose(model, store);
  const double reduction =
      std::max({square(aim.gap_fall / 2), square(aim.drift),
                kShareOfGroupsLeftOut * set_.share_left_out(), kDeepestGroupReduction});
  GroupRun(set_, aim, seed_)
      .run(std::min(reduction, kShallowestGroupReduction), method() == Method::aar_bcd);
  return set_;
}

}  // namespace aarbcd
