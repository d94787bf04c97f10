// A cluster's diagonal block H_gg of the hat matrix, as an operator. It is never formed: a product
// costs the cluster's rows, the entries of C in its groups, and a product with S^-1.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "inference/level_system.hpp"
#include "matrix/panel.hpp"

namespace aarbcd {

/// A vector's products with the basis of the hat matrix, in one register of lanes: with the columns
/// of U, of B - U C, and of the regressors' orthonormal basis Q. Only its nonzeros are listed.
struct HatCoordinates {
  std::vector<Id> groups;
  std::vector<Id> items;
  Buffer<double> on_groups;  ///< for each effect of each group
  Buffer<double> on_items;
  Buffer<double> on_regressors;
};

class ClusterHat {
 public:
  /// The system is null without absorbed terms. The first `regressors` lanes of `columns` are Q.
  /// A cluster that reaches at most `largest_block` items takes its entries of S^-1 from the
  /// system's inverse, and a larger one solves with the factor.
  ClusterHat(const LevelSystem* system, const Panel& columns, Index regressors,
             Index largest_block);

  /// The rows ascend, and must stay while it is used.
  void take(std::span<const Id> rows);
  /// The items of the cluster's groups.
  void find_reach(std::span<const Id> rows);

  /// out = (I - H_gg) in,  for one register of lanes.
  void multiply(ConstSpan in, Span out);
  /// Of the last `in`.
  [[nodiscard]] const HatCoordinates& coordinates() const { return found_; }

 private:
  void gather_levels(ConstSpan in);
  void solve_items();
  void scatter_levels(Span out);
  double* item(Index place) { return &items_[place * Panel::kUnit]; }

  const LevelSystem* system_;
  const Panel& columns_;
  Index regressors_;
  Index largest_block_;
  std::span<const Id> rows_;
  std::vector<Index> group_ends_;  // among the rows
  std::vector<char> is_reached_;
  Buffer<double> block_;
  Buffer<double> items_;  // by item, and 0 between products
  Buffer<double> fitted_;
  HatCoordinates found_;
};

/// The `largest_block` for some clusters' hats, and room for such a block on each thread.
struct HatPlan {
  Index largest_block = 0;
  Reservation held = {};
};

/// Factors the system for these clusters, and inverts it if that fits and is cheaper than solving
/// for each.
HatPlan prepare_for_clusters(LevelSystem& system, const Lists& clusters, const Panel& columns);

}  // namespace aarbcd
