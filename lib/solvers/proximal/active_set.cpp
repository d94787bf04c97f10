#include "solvers/proximal/active_set.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// Each round lowers the model and changes the active set. Far more rounds than this mean a cycle
// that rounding drives, which the next step's fresh gradient breaks.
constexpr Index kMostRounds = 200;
// A variable leaves its breakpoint only if it violates the KKT condition by this share of its l1,
// which is far below what any gap can show. A duplicate of an active column does so by rounding.
constexpr double kLeastViolation = 1e-13;
// The Gram matrix of up to this many columns stays in the CPU's cache, so reading it all is cheap.
constexpr Index kSmallCache = 256;
constexpr Index kEntriesPerOperation = 16;

/// The gradient of the model's loss part at the members' values, by slot.
class GramGradient {
 public:
  GramGradient(WorkingSet& set, const GramCache& gram)
      : set_(set), gram_(gram), team_(set.design().team()), change_(gram.size(), 0.0) {}

  void read(Member& member) const {
    member.slope = member.gradient + change_[gram_.slot_of(member.feature)] +
                   member.l2 * (member.value - member.start);
  }

  /// Takes a proximal step, and returns its movement.
  double step(Member& member) {
    read(member);
    if (member.nonsmooth.violation(member.value, member.slope) <=
        kLeastViolation * member.nonsmooth.l1)
      return 0;
    const double step = member.proximal_value(1) - member.value;
    member.value = member.proximal_value(1);
    add_scaled(gram_.size(), step, gram_.column(gram_.slot_of(member.feature)), change_.data());
    return member.constant() * square(step);
  }

  /// Minimises over the block, and returns the movement.
  double step(ActiveBlock& block) {
    const std::vector<Id> features = block.features();
    std::vector<double> steps;
    for (const Id j : features) {
      read(set_.of(j));
      steps.push_back(-set_.of(j).value);
    }
    block.minimise(1);
    double movement = 0;
    for (std::size_t c = 0; c < features.size(); ++c) {
      const Member& member = set_.of(features[c]);
      movement += member.constant() * square(steps[c] += member.value);
    }
    if (2 * block.size() > gram_.size() + kSmallCache) {
      follow_by_rows(block);
    } else {
      follow_by_columns(features, steps);
    }
    return movement;
  }

 private:
  void follow_by_columns(const std::vector<Id>& features, const std::vector<double>& steps) {
    team_.run(
        [&](int part) {
          const Range local = share({0, gram_.size()}, part, team_.size());
          vectorised(team_.vectors(), [&] {
            for (std::size_t c = 0; c < features.size(); ++c) {
              add_scaled(local.size(), steps[c],
                         gram_.column(gram_.slot_of(features[c])) + local.begin,
                         change_.data() + local.begin);
            }
          });
        },
        std::ssize(features) * gram_.size() / kEntriesPerOperation);
  }

  /// Reads the matrix for the members outside the block alone: the others are at their minimum.
  void follow_by_rows(const ActiveBlock& block) {
    const std::span<Member> members = set_.members();
    std::vector<double> moves(gram_.size());
    for (const Member& member : members)
      moves[gram_.slot_of(member.feature)] = member.value - member.start;
    team_.run([&](int part) {
      vectorised(team_.vectors(), [&] {
        for (std::size_t m = part; m < members.size(); m += team_.size()) {
          const Member& member = members[m];
          const Id slot = gram_.slot_of(member.feature);
          change_[slot] = block.has(member.feature)
                              ? -(member.gradient + member.nonsmooth.subgradient(member.value)) -
                                    member.l2 * moves[slot]
                              : dot(gram_.size(), gram_.column(slot), moves.data());
        }
      });
    });
  }

  WorkingSet& set_;
  const GramCache& gram_;
  const Team& team_;
  Buffer<double> change_;
};

/// The active variables that are not yet in the block. Those furthest from a breakpoint come first,
/// because the factor's last rows are the cheapest to remove.
std::vector<Id> newly_active(WorkingSet& set, const ActiveBlock& block) {
  std::vector<std::pair<double, Id>> found;
  for (const Member& member : set.members()) {
    if (block.has(member.feature) || !member.can_be_exact()) continue;
    const double room = std::min(member.nonsmooth.next_breakpoint(member.value, 1) - member.value,
                                 member.value - member.nonsmooth.next_breakpoint(member.value, -1));
    found.emplace_back(-member.constant() * room * room, member.feature);
  }
  std::sort(found.begin(), found.end());
  std::vector<Id> features;
  features.reserve(found.size());
  for (const auto& each : found) features.push_back(each.second);
  return features;
}

}  // namespace

Index solve_by_active_set(WorkingSet& set, const GramCache& gram, ActiveBlock& block,
                          const ProximalTolerance& tolerance) {
  GramGradient gradient(set, gram);
  block.update({});
  double first = gradient.step(block);
  for (Index round = 1;; ++round) {
    const double movement = vectorised(set.design().team().vectors(), [&] {
      double sum = 0;
      for (Member& member : set.members()) {
        if (!block.has(member.feature)) sum += gradient.step(member);
      }
      return sum;
    });
    if (round == 1) first += movement;
    const std::vector<Id> added = newly_active(set, block);
    if (added.empty() && movement <= tolerance.noise) return round;
    block.update(added);
    gradient.step(block);
    if (movement <= std::max(tolerance.reduction * first, tolerance.noise) || round == kMostRounds)
      return round;
  }
}

}  // namespace aarbcd
