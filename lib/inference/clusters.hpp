#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "linear/absorb/grouped_rows.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// One way of clustering a frame's rows.
struct Clustering {
  std::string name;
  Index count = 0;                 ///< of the codes
  std::span<const Id> codes = {};  ///< they may be those of one of the frame's terms
  Buffer<Id> own = {};
  /// Among ranks: the place of the codes among all, if each cluster lies on one rank. Otherwise the
  /// codes are the same on all ranks, unless there are `keys`, which then are.
  std::optional<Ranks::Place> division = {};
  std::vector<Index> keys = {};

  [[nodiscard]] Ranks::Place place() const { return division.value_or(Ranks::Place{0, count}); }
};

/// Inclusion and exclusion takes a pass for each subset of the ways.
inline constexpr std::size_t kMostClusterWays = 5;

/// Drops the rows that have no cluster, as incomplete.
void drop_rows_without_cluster(const Table& table, const std::vector<std::string>& names,
                               Frame& frame);

/// Only the table that a frame was made from is sure to have the same cells under the same names.
enum class ClusterSource { fitted_table, any_table };

/// Throws if one of the frame's rows has no cluster.
std::vector<Clustering> clusterings_of(const Table& table, ClusterSource source,
                                       const std::vector<std::string>& names, const Frame& frame);

/// The clusters that these two have in common.
Clustering intersection(const Clustering& first, const Clustering& second, const Ranks& ranks);

/// Whether each level lies within one cluster.
bool is_nested(const TermColumns& factor, const Clustering& clusters, const Ranks& ranks);

/// Turns each rank's sums by cluster into whole sums, each of which only one rank has.
Panel finish_sums(Panel own, const Clustering& clusters, const GroupedRows& rows);

}  // namespace aarbcd
