#pragma once

#include <vector>

#include "linear/plan/collinear.hpp"
#include "solvers/proximal/working_set.hpp"

namespace aarbcd {

/// A few members with one pattern of rows that are nearly collinear, such as a unit's level and its
/// trend in the year. There may be thousands of these, so each is a sampled block with an exact
/// prox.
class StiffBlock {
 public:
  /// The members must be measured, and stay where they are.
  StiffBlock(std::vector<Member*> members, const WorkingSet& set, const ColumnStore& columns);

  [[nodiscard]] const std::vector<Member*>& members() const { return members_; }
  /// Like ActiveBlock::minimise, but variables may also leave their breakpoints. Returns d'F d.
  double minimise(double stretch);

 private:
  [[nodiscard]] double hessian(Index a, Index b) const {
    return hessian_[a * std::ssize(members_) + b];
  }
  void move(Index a, double value, double stretch);
  bool free_members(double stretch);
  bool step_in_orthant(double stretch);

  std::vector<Member*> members_;
  std::vector<double> hessian_;  // F
};

/// A block for each group that has several members in the set, which it marks as stiff. Groups with
/// every row are left to the exact block.
std::vector<StiffBlock> stiff_blocks(const ColumnGroups& groups, WorkingSet& set,
                                     const ColumnStore& columns);

}  // namespace aarbcd
