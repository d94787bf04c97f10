#include "solvers/proximal/stiff_block.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace aarbcd {
namespace {

/// x = matrix^-1 x, by elimination. A pivot that rounding has spoilt leaves its unknown at 0.
void solve_in_place(std::vector<double>& matrix, std::vector<double>& x) {
  const Index size = std::ssize(x);
  const auto at = [&](Index i, Index j) -> double& { return matrix[i * size + j]; };
  for (Index k = 0; k < size; ++k) {
    if (!(at(k, k) > 0)) at(k, k) = kInfinity;
    for (Index i = k + 1; i < size; ++i) {
      const double share = at(k, i) / at(k, k);
      for (Index j = i; j < size; ++j) at(i, j) -= share * at(k, j);
      x[i] -= share * x[k];
    }
  }
  for (Index k = size - 1; k >= 0; --k) {
    for (Index j = k + 1; j < size; ++j) x[k] -= at(k, j) * x[j];
    x[k] /= at(k, k);
  }
}

}  // namespace

StiffBlock::StiffBlock(std::vector<Member*> members, const WorkingSet& set,
                       const ColumnStore& columns)
    : members_(std::move(members)) {
  for (const Member* first : members_) {
    const PlainColumn x = columns[first->feature];
    for (const Member* second : members_) {
      const ValueArray other = columns[second->feature].values;
      const double product = sum_terms(
          x.size, [&](Index k) { return x.values[k] * other[k] * set.curvature()[x.rows[k]]; });
      hessian_.push_back(first == second
                             ? first->constant()
                             : product - first->mean * second->mean * set.intercept_curvature());
    }
  }
}

void StiffBlock::move(Index a, double value, double stretch) {
  const double step = (value - std::exchange(members_[a]->value, value)) / stretch;
  for (Index b = 0; b < std::ssize(members_); ++b) members_[b]->slope += hessian(a, b) * step;
}

// Frees the variables that violate the KKT conditions at a breakpoint, and returns whether any did.
bool StiffBlock::free_members(double stretch) {
  bool has_freed = false;
  for (Index a = 0; a < std::ssize(members_); ++a) {
    const Member& member = *members_[a];
    if (member.can_be_exact() || member.proximal_value(stretch) == member.value) continue;
    move(a, member.proximal_value(stretch), stretch);
    has_freed = true;
  }
  return has_freed;
}

// Newton's step on the active variables, cut short at the first breakpoint. Returns whether it was.
bool StiffBlock::step_in_orthant(double stretch) {
  std::vector<Index> subproblem;
  std::vector<double> step;
  for (Index a = 0; a < std::ssize(members_); ++a) {
    if (!members_[a]->can_be_exact()) continue;
    subproblem.push_back(a);
    step.push_back(-stretch *
                   (members_[a]->slope + members_[a]->nonsmooth.subgradient(members_[a]->value)));
  }
  std::vector<double> matrix;
  for (const Index a : subproblem) {
    for (const Index b : subproblem) matrix.push_back(hessian(a, b));
  }
  solve_in_place(matrix, step);
  const auto breakpoint = [&](std::size_t c) {
    return members_[subproblem[c]]->nonsmooth.next_breakpoint(members_[subproblem[c]]->value,
                                                              step[c]);
  };
  const auto reach = [&](std::size_t c) {
    return step[c] == 0 ? kInfinity : (breakpoint(c) - members_[subproblem[c]]->value) / step[c];
  };
  double length = 1;
  for (std::size_t c = 0; c < subproblem.size(); ++c) length = std::min(length, reach(c));
  for (std::size_t c = 0; c < subproblem.size(); ++c) {
    const Member& member = *members_[subproblem[c]];
    move(subproblem[c],
         reach(c) <= length ? breakpoint(c)
                            : member.nonsmooth.clamp(member.value + length * step[c]),
         stretch);
  }
  return length < 1;
}

// With the slopes g before and g' after,  d'F d = stretch d.(g' - g).
double StiffBlock::minimise(double stretch) {
  std::vector<Double2> before;
  before.reserve(members_.size());
  for (const Member* member : members_) before.push_back(Double2{member->value, member->slope});
  for (std::size_t round = 0; round <= members_.size(); ++round) {
    while (step_in_orthant(stretch)) {
    }
    if (!free_members(stretch)) break;
  }
  double energy = 0;
  for (std::size_t a = 0; a < members_.size(); ++a)
    energy += (members_[a]->value - before[a][0]) * (members_[a]->slope - before[a][1]);
  return stretch * std::max(energy, 0.0);
}

std::vector<StiffBlock> stiff_blocks(const ColumnGroups& groups, WorkingSet& set,
                                     const ColumnStore& columns) {
  std::vector<StiffBlock> blocks;
  for (const std::vector<Id>& group : groups) {
    if (set.design().length(group.front()) == set.design().rows()) continue;
    std::vector<Member*> members;
    for (const Id j : group) {
      if (set.has(j) && !set.of(j).is_stiff) members.push_back(&set.of(j));
    }
    if (members.size() < 2) continue;
    for (Member* member : members) member->is_stiff = true;
    blocks.emplace_back(std::move(members), set, columns);
  }
  return blocks;
}

}  // namespace aarbcd
