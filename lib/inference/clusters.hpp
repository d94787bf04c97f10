#pragma once

#include <span>
#include <string>
#include <vector>

#include "table/frame.hpp"

namespace aarbcd {

/// One way of clustering a frame's rows.
struct Clustering {
  std::string name;
  Index count = 0;
  std::span<const Id> codes = {};  ///< they may be those of one of the frame's terms
  Buffer<Id> own = {};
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
Clustering intersection(const Clustering& first, const Clustering& second);

/// Whether each level lies within one cluster.
bool is_nested(std::span<const Id> codes, Index levels, const Clustering& clusters);

}  // namespace aarbcd
