#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "matrix/column_store.hpp"
#include "model/problem.hpp"
#include "solvers/block/bundles.hpp"
#include "solvers/groups/group_block.hpp"

namespace aarbcd {

/// Newton's model of one or more outputs at a point, under the group lasso.
struct GroupModel {
  const Problem& problem;
  ByFeature w;         ///< with the intercept after the features
  ByFeature products;  ///< the gradient
  bool includes_l2;    ///< whether that has the l2 term's part
  RowHessians hessians;
  bool is_same_curvature;  ///< the Hessians are those of the last model
  /// Whether a feature is known to stay at 0, although its product may be out of date. It may be
  /// null.
  std::function<bool(Id)> is_screened = {};
};

template <class Values>
auto part_of(Values& values, Range range) {
  return std::span(values).subspan(range.begin, range.size());
}

/// The working set: the groups that may move in one proximal Newton step. A member is a column, and
/// has `width` positions, one for each lane. Its variables are its coefficients times its scale.
///
/// The intercept is at its minimiser for every step, which centres the columns. Only under softmax,
/// where that would couple all classes, is it a group of its own.
class GroupSet {
 public:
  /// A group in the set.
  struct Entry {
    Range members;
    double weight;
    GroupBlock* block;
  };

  GroupSet(const Design& design, Index width, bool is_euclidean);

  /// Takes the active groups, and those with the largest KKT violations.
  void choose(const GroupModel& model, ColumnStore& store);
  /// The squared violations of the groups that are left out, over those of all.
  [[nodiscard]] double share_left_out() const { return share_left_out_; }

  /// Whether some group at 0 has a violation.
  [[nodiscard]] bool has_entering() const { return has_entering_; }

  /// Calls write(variable, its steps by lane) for each variable that may have moved from `w`.
  void read_step(ByFeature w, const std::function<void(Id, ConstSpan)>& write) const;

  [[nodiscard]] const Design& design() const { return design_; }
  /// Whether the last entry is the intercept.
  [[nodiscard]] bool has_intercept_group() const {
    return design_.has_intercept() && !is_centred();
  }
  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] Index outputs() const { return outputs_; }
  /// 1'D 1 in a lane; 0 unless the intercept is eliminated.
  [[nodiscard]] double intercept_curvature(Index lane) const {
    return intercept_curvature_.empty() ? 0 : intercept_curvature_[rows.varies() ? lane : 0];
  }
  [[nodiscard]] bool is_centred() const { return !intercept_curvature_.empty(); }

  /// Of some members, on all ranks.
  [[nodiscard]] Index entries_of(Range members) const {
    return design_.entries_of(part_of(variables_, members));
  }

  GroupRows rows;
  std::optional<Bundles> bundles;  ///< of the entries, among ranks
  std::vector<Entry> entries;
  // By member.
  std::vector<PlainColumn> columns;
  std::vector<double> scales;
  std::vector<double> l1;
  std::vector<double> l2;
  // By position.
  Buffer<double> start;
  Buffer<double> gradient;  ///< of the loss, at the start
  Buffer<double> values;

 private:
  std::vector<Id> choose_groups(const GroupModel& model);
  void add(const GroupModel& model, ColumnStore& store, Index group);
  void measure(const std::vector<Id>& groups);
  void make_bundles();
  void load(const GroupModel& model);

  const Design& design_;
  Index width_;
  Index outputs_ = 1;
  bool is_euclidean_;
  Reservation held_;
  Reservation held_by_members_;
  Reservation held_by_blocks_;
  std::vector<Id> variables_;                        // by member
  std::vector<std::unique_ptr<GroupBlock>> blocks_;  // by group, and then the intercept's
  std::vector<double> intercept_curvature_;
  std::vector<double> intercept_gradient_;
  std::vector<Buffer<double>> scratch_;  // a 0 for each row, on each thread
  double share_left_out_ = 0;
  bool has_entering_ = false;
};

}  // namespace aarbcd
