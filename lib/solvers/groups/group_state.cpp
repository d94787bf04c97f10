#include "solvers/groups/group_state.hpp"

#include <algorithm>
#include <span>
#include <stdexcept>
#include <utility>
#include <vector>

#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

/// The groups, and after them an empty block n.
std::vector<Index> group_blocks(const GroupSet& set) {
  std::vector<Index> starts;
  starts.reserve(set.entries.size() + 2);
  for (const GroupSet::Entry& entry : set.entries)
    starts.push_back(entry.members.begin * set.width());
  starts.insert(starts.end(), 2, std::ssize(set.values));
  return starts;
}

/// Calls visit(position, lane, 1 / scale, mean) for each of the group's positions.
template <class Visit>
void for_group_positions(const GroupSet& set, const GroupSet::Entry& entry, const Visit& visit) {
  const Index first = entry.members.begin;
  const Index width = set.width();
  const Index stride = set.rows.varies() ? 1 : 0;
  vectorised(widest_vectors(), [&] {
    for (Index m = first; m < entry.members.end; ++m) {
      const double* means = entry.block->means(m - first);
      const double unit = 1 / set.scales[m];
      if (width == 1) {
        visit(m, 0, unit, *means);
      } else if (stride == 0) {
        for_lanes(width, [&, mean = *means](Index l) { visit(m * width + l, l, unit, mean); });
      } else {
        for_lanes(width, [&](Index l) { visit(m * width + l, l, unit, means[l]); });
      }
    }
  });
}

}  // namespace

GroupState::GroupState(GroupSet& set)
    : State(group_blocks(set)), set_(set), total_u_(set.width()), total_v_(set.width()) {
  std::ranges::copy(set.values, reset().begin());
  for (Index l = 0; l < set.width(); ++l) curvatures_.push_back(set.intercept_curvature(l));
}

// g + (x - mean 1)' H X d,  for d = s u + v - start.
void GroupState::gradient(Index block, double s, Span out) {
  const GroupSet::Entry& entry = set_.entries[block];
  const Span own = part_of(out, this->block(block));
  if (set_.bundles && !own.empty()) {
    const auto [of_u, of_v] =
        set_.bundles->products(entry.members, [&](Range members, double* u, double* v) {
          set_.rows.gather_both(part_of(set_.columns, members), u, v);
        });
    for (std::size_t k = 0; k < own.size(); ++k) own[k] = s * of_u[k] + of_v[k];
  } else {
    set_.rows.gather(part_of(set_.columns, entry.members), s, own.data());
  }
  for_group_positions(set_, entry, [&](Index k, Index l, double unit, double mean) {
    out[k] = set_.gradient[k] + (out[k] - mean * (s * total_u_[l] + total_v_[l])) * unit;
  });
  for (Index m = entry.members.begin; m < entry.members.end && set_.outputs() < set_.width(); ++m)
    std::fill(&out[m * set_.width()] + set_.outputs(), &out[m * set_.width()] + set_.width(), 0.0);
}

bool GroupState::proximal_step(Index block, double s, double stretch, Span out) {
  const GroupSet::Entry& entry = set_.entries[block];
  const Range range = this->block(block);
  gradient(block, s, out);
  const ConstSpan from = v().subspan(range.begin, range.size());
  const Span to = part_of(set_.values, range);
  const Span step = part_of(out, range);
  movement_ += entry.block->prox(
                   {entry.weight, part_of(set_.l1, entry.members), part_of(set_.l2, entry.members)},
                   from, step, stretch, to, scratch_) /
               square(stretch);
  vectorised(widest_vectors(), [&, shrink = 1 / stretch] {
    for_lanes(range.size(), [&](Index k) { step[k] = (to[k] - from[k]) * shrink; });
  });
  return true;
}

void GroupState::follow_move(Index block, ConstSpan step, double into_u, double into_v) {
  const GroupSet::Entry& entry = set_.entries[block];
  const Range range = this->block(block);
  if (is_zero(part_of(step, range))) return;
  std::ranges::copy(part_of(set_.values, range), &mutable_v()[range.begin]);  // so 0 is hit exactly
  for_group_positions(set_, entry, [&](Index k, Index l, double unit, double mean) {
    const double own = scratch_[k - range.begin] = step[k] * unit;
    total_u_[l] += into_u * own * mean * curvatures_[l];
    total_v_[l] += into_v * own * mean * curvatures_[l];
  });
  set_.rows.scatter(part_of(set_.columns, entry.members), scratch_.data(), into_u, into_v);
  if (set_.bundles) set_.bundles->follow(entry.members, scratch_.data(), into_u, into_v);
}

// Only a restart folds, and keeps nothing of u.
void GroupState::follow_fold(double into_v, double /*keep*/) {
  set_.rows.end_momentum(into_v);
  if (set_.bundles) set_.bundles->forget();
  for (Index l = 0; l < set_.width(); ++l) total_v_[l] += into_v * std::exchange(total_u_[l], 0);
  std::ranges::copy(v(), set_.values.begin());
}

void GroupState::exact_step(Index /*block*/, double /*s*/, Span /*out*/) {
  throw std::logic_error("the exact steps are proximal ones");
}

double GroupState::value(double /*s*/) {
  throw std::logic_error("the groups are judged by their movement");
}

}  // namespace aarbcd
