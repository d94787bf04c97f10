#include "solvers/proximal/block_choice.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>

#include "route/thresholds.hpp"

namespace aarbcd {
namespace {

// Heavy columns come in batches of at least this share of the block, since each reads all of it.
constexpr double kLeastBlockGrowth = 0.5;
// Convergence is held up by a few variables if at most the first share of them, plus the count, has
// the last share of the movement. Any with under the first share of the largest one's is left out.
constexpr double kSlowShare = 0.05;
constexpr Index kLeastSlowMembers = 16;
constexpr double kSlowMembersMovement = 0.25;
constexpr double kLeastSlowMovement = 1e-3;

using Ranked = std::vector<std::pair<double, Id>>;

/// The `count` features with the highest ranks, in descending order.
std::vector<Id> highest(Ranked& ranked, Index count) {
  const auto end = ranked.begin() + std::clamp<Index>(count, 0, std::ssize(ranked));
  std::partial_sort(ranked.begin(), end, ranked.end(), std::greater());
  std::vector<Id> features;
  for (auto each = ranked.begin(); each != end; ++each) features.push_back(each->second);
  return features;
}

}  // namespace

BlockChoice::BlockChoice(WorkingSet& set, GramCache& gram, ActiveBlock& block,
                         const Options& options)
    : set_(set),
      gram_(gram),
      block_(block),
      is_given_(options.exact_block.has_value()),
      is_wanted_(set.design().features()) {
  for (const Index j : options.exact_block.value_or(std::vector<Index>())) is_wanted_[j] = true;
}

void BlockChoice::earn(double epoch_cost) {
  credit_ += kCreditPerEpoch * epoch_cost;
  loan_ = kEpochsPerBlock * kCreditPerEpoch * epoch_cost;
}

bool BlockChoice::may_join(const Member& member) const {
  return member.can_be_exact() && !member.is_stiff && !block_.has(member.feature);
}

bool BlockChoice::has_settled(Index place) const {
  const Member& member = set_.members()[place];
  return may_join(member) && !member.nonsmooth.is_on_breakpoint(earlier_[place]) &&
         member.nonsmooth.subgradient(earlier_[place]) ==
             member.nonsmooth.subgradient(member.value);
}

Index BlockChoice::room(double share) const {
  const auto entries = static_cast<double>(set_.design().entries_of(set_.features()));
  return static_cast<Index>(std::sqrt(share * entries + kFreeSolveEntries)) - block_.size();
}

double BlockChoice::cost_of(std::span<const Id> added) const {
  return gram_.cost_of(added) + block_.cost_of(block_.size() + std::ssize(added));
}

std::vector<Id> BlockChoice::slow_members() const {
  if (is_given_) return {};
  Ranked ranked;
  double total = 0;
  for (Index m = 0; m < std::ssize(earlier_); ++m) {
    const Member& member = set_.members()[m];
    total += member.movement;
    if (has_settled(m)) ranked.emplace_back(member.movement, member.feature);
  }
  const auto count = static_cast<Index>(kSlowShare * static_cast<double>(earlier_.size()));
  std::vector<Id> found = highest(ranked, std::min(count + kLeastSlowMembers, room(kLargestSolve)));
  double theirs = 0;
  for (std::size_t c = 0; c < found.size(); ++c) {
    theirs += ranked[c].first;
    if (ranked[c].first < kLeastSlowMovement * ranked[0].first) found.resize(c);
  }
  if (theirs <= kSlowMembersMovement * total || cost_of(found) > credit_ + loan_) return {};
  return found;
}

std::vector<Id> BlockChoice::heaviest() const {
  Ranked ranked;
  for (Index m = 0; m < std::ssize(earlier_); ++m) {
    const Member& member = set_.members()[m];
    if (!has_settled(m) || (is_given_ && !is_wanted_[member.feature])) continue;
    const auto length = static_cast<double>(set_.design().length(member.feature));
    const bool is_free = member.nonsmooth.is_absent() && member.l2 == 0;
    ranked.emplace_back(is_free ? kInfinity : member.curvature * length, member.feature);
  }
  if (is_given_) return highest(ranked, std::ssize(ranked));
  std::vector<Id> found = highest(ranked, room(kLargestSolveOfHeavy));
  const double least = std::min(kLeastBlockGrowth * static_cast<double>(block_.size()),
                                static_cast<double>(ranked.size()));
  while (!found.empty() && cost_of(found) > credit_) found.resize(found.size() * 3 / 4);
  return static_cast<double>(found.size()) >= least ? found : std::vector<Id>();
}

void BlockChoice::add(std::span<const Id> added, ColumnStore& columns) {
  if (added.empty()) return;
  credit_ -= cost_of(added);
  if (gram_.size() > 2 * (block_.size() + std::ssize(added)))
    gram_.keep_only([&](Id j) { return block_.has(j); });
  gram_.add(added, columns);
  block_.update(added);
}

void BlockChoice::start(ColumnStore& columns) {
  block_.update({});
  earlier_.clear();
  std::vector<Id> wanted;
  for (const Member& member : set_.members()) {
    earlier_.push_back(member.value);
    if (is_wanted_[member.feature] && may_join(member)) wanted.push_back(member.feature);
  }
  if (is_given_ ||
      (std::ssize(wanted) <= room(kLargestSolve) && cost_of(wanted) <= credit_ + loan_))
    add(wanted, columns);
}

bool BlockChoice::grow(ColumnStore& columns) {
  const std::vector<Id> slow = slow_members();
  for (const Id j : slow) is_wanted_[j] = true;
  add(slow.empty() ? heaviest() : slow, columns);
  for (std::size_t m = 0; m < earlier_.size(); ++m) earlier_[m] = set_.members()[m].value;
  return !slow.empty();
}

}  // namespace aarbcd
