#include "inference/cluster_hat.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

constexpr Index kHatLanes = Panel::kUnit;

// A cluster takes about ten solves, each of which reads the factor twice, and reading an entry
// takes as long as twenty flops of a matrix product.
constexpr double kFlopsPerClusterAndEntry = 400;
// The inverse takes twice the factor's flops, and the clusters' cliques add fill.
constexpr double kInverseOverFactor = 4;
// A factor with this share of a full triangle loses little by being full, which spares the cliques.
constexpr double kNearlyFullShare = 0.25;

/// The sets of items on which the clusters need the inverse, and the size of the largest cluster
/// that is to use it. The system has been analysed without cliques.
std::pair<Lists, Index> cliques_of(const LevelSystem& system, const Lists& clusters,
                                   const Panel& columns) {
  const Index items = system.rows().items();
  const double entries = system.factor_entries();
  const bool is_nearly_full = 2 * entries >= kNearlyFullShare * square(static_cast<double>(items));
  // A product with a larger block would take longer than a solve.
  const Index limit = is_nearly_full ? items : static_cast<Index>(std::sqrt(2 * entries));
  Lists cliques;
  Index largest = 0;
  bool joins_groups = false;  // the pattern has the items of each single group already
  ClusterHat hat(&system, columns, 0, 0);
  for (Index g = 0; g < clusters.size(); ++g) {
    hat.find_reach(clusters[g]);
    const HatCoordinates& reach = hat.coordinates();
    if (std::ssize(reach.items) > limit) continue;
    largest = std::max(largest, std::ssize(reach.items));
    joins_groups = joins_groups || reach.groups.size() > 1;
    if (is_nearly_full || reach.groups.size() < 2) continue;
    cliques.members.insert(cliques.members.end(), reach.items.begin(), reach.items.end());
    cliques.end_list();
  }
  if (is_nearly_full && joins_groups) {
    cliques.members.resize(items);
    std::iota(cliques.members.begin(), cliques.members.end(), 0);
    cliques.end_list();
  }
  return {std::move(cliques), largest};
}

}  // namespace

ClusterHat::ClusterHat(const LevelSystem* system, const Panel& columns, Index regressors,
                       Index largest_block)
    : system_(system),
      columns_(columns),
      regressors_(regressors),
      largest_block_(largest_block),
      is_reached_(system != nullptr ? system->rows().items() : 0),
      items_(is_reached_.size() * kHatLanes, 0.0) {}

void ClusterHat::find_reach(std::span<const Id> rows) {
  found_.groups.clear();
  found_.items.clear();
  group_ends_.clear();
  for (std::size_t k = 0; k < rows.size() && system_ != nullptr; ++k) {
    const Id group = system_->group_of(rows[k]);
    if (k + 1 < rows.size() && system_->group_of(rows[k + 1]) == group) continue;
    found_.groups.push_back(group);
    group_ends_.push_back(static_cast<Index>(k) + 1);
    for (const Id place : system_->items_of(group)) {
      if (std::exchange(is_reached_[place], 1) == 0) found_.items.push_back(place);
    }
  }
  for (const Id place : found_.items) is_reached_[place] = 0;
}

void ClusterHat::take(std::span<const Id> rows) {
  find_reach(rows_ = rows);
  if (!found_.items.empty() && std::ssize(found_.items) <= largest_block_)
    system_->inverse_on(found_.items, block_);
}

// g = U'v,  and  t = B'v - C'g  by item.
void ClusterHat::gather_levels(ConstSpan in) {
  const GroupedRows& layout = system_->rows();
  const Index effects = layout.effects_per_group();
  found_.on_groups.assign(found_.groups.size() * effects * kHatLanes, 0.0);
  vectorised(layout.team().vectors(), [&, count = std::ssize(layout.others())] {
    for (Index k = 0, local = 0; local < std::ssize(found_.groups); ++local) {
      double* sums = &found_.on_groups[local * effects * kHatLanes];
      for (; k < group_ends_[local]; ++k) {
        const Index i = rows_[k];
        const Double4 v = four_at(&in[k * kHatLanes]);
        for (Index e = 0; e < effects; ++e)
          add_four_at(sums + e * kHatLanes, system_->basis(i)[e] * v);
        for (Index f = 0; f < count; ++f)
          add_four_at(item(layout.cells(i)[f]),
                      system_->root_weight(i) * layout.others()[f].value(i) * v);
      }
      const std::span<const Id> places = system_->items_of(found_.groups[local]);
      for (Index e = 0; e < effects; ++e) {
        const Double4 sum = four_at(sums + e * kHatLanes);
        const double* cross = system_->cross(found_.groups[local]);
        for (Index p = 0; p < std::ssize(places); ++p)
          add_four_at(item(places[p]), -cross[p * effects + e] * sum);
      }
    }
  });
}

void ClusterHat::solve_items() {
  const Index size = std::ssize(found_.items);
  found_.on_items.resize(size * kHatLanes);
  for (Index a = 0; a < size; ++a)
    std::copy_n(item(found_.items[a]), kHatLanes, &found_.on_items[a * kHatLanes]);
  if (size > largest_block_) return system_->solve(items_);
  vectorised(system_->rows().team().vectors(), [&] {
    constexpr Index kLines = 4;  // as many sums are under way at once
    for (Index first = 0; first < size; first += kLines) {
      std::array<double, kLines * kHatLanes> sums{};
      std::array<const double*, kLines> lines{};
      for (Index r = 0; r < kLines; ++r) lines[r] = &block_[std::min(first + r, size - 1) * size];
      gather_lanes<kLines>(
          size, kHatLanes, [&](Index r, Index b) { return lines[r][b]; },
          [&](Index b) { return &found_.on_items[b * kHatLanes]; }, sums.data());
      for (Index r = 0; r < std::min(kLines, size - first); ++r)
        std::copy_n(&sums[r * kHatLanes], kHatLanes, item(found_.items[first + r]));
    }
  });
}

// out -= U (g - C x) + B x,  for  x = S^-1 t.
void ClusterHat::scatter_levels(Span out) {
  const GroupedRows& layout = system_->rows();
  const Index effects = layout.effects_per_group();
  fitted_ = found_.on_groups;
  vectorised(layout.team().vectors(), [&, count = std::ssize(layout.others())] {
    for (Index k = 0, local = 0; local < std::ssize(found_.groups); ++local) {
      double* fitted = &fitted_[local * effects * kHatLanes];
      const std::span<const Id> places = system_->items_of(found_.groups[local]);
      const double* cross = system_->cross(found_.groups[local]);
      for (Index e = 0; e < effects; ++e)
        gather_lanes<1>(
            std::ssize(places), kHatLanes,
            [&](Index /*line*/, Index p) { return -cross[p * effects + e]; },
            [&](Index p) { return item(places[p]); }, fitted + e * kHatLanes);
      for (; k < group_ends_[local]; ++k) {
        const Index i = rows_[k];
        Double4 sum{};
        for (Index e = 0; e < effects; ++e)
          sum += system_->basis(i)[e] * four_at(fitted + e * kHatLanes);
        for (Index f = 0; f < count; ++f)
          sum += system_->root_weight(i) * layout.others()[f].value(i) *
                 four_at(item(layout.cells(i)[f]));
        add_four_at(&out[k * kHatLanes], -sum);
      }
    }
  });
  if (std::ssize(found_.items) > largest_block_) return void(std::ranges::fill(items_, 0.0));
  for (const Id place : found_.items) std::fill_n(item(place), kHatLanes, 0.0);
}

void ClusterHat::multiply(ConstSpan in, Span out) {
  std::ranges::copy(in, out.begin());
  if (system_ != nullptr) {
    gather_levels(in);
    solve_items();
    scatter_levels(out);
  }
  Buffer<double>& sums = found_.on_regressors;
  sums.assign(regressors_ * kHatLanes, 0.0);
  for (Index k = 0; k < std::ssize(rows_); ++k) {
    const double* q = columns_[rows_[k]];
    for (Index c = 0; c < regressors_; ++c)
      add_four_at(&sums[c * kHatLanes], q[c] * four_at(&in[k * kHatLanes]));
  }
  for (Index k = 0; k < std::ssize(rows_); ++k) {
    const double* q = columns_[rows_[k]];
    for (Index c = 0; c < regressors_; ++c)
      add_four_at(&out[k * kHatLanes], -q[c] * four_at(&sums[c * kHatLanes]));
  }
}

HatPlan prepare_for_clusters(LevelSystem& system, const Lists& clusters, const Panel& columns) {
  system.analyse();
  const double entries = system.factor_entries();
  const double solves = kFlopsPerClusterAndEntry * entries * static_cast<double>(clusters.size());
  try {
    if (solves > kInverseOverFactor * system.factor_flops()) {
      const auto [cliques, largest_block] = cliques_of(system, clusters, columns);
      const GroupedRows& rows = system.rows();
      Reservation held(rows.budget(),
                       array_bytes(largest_block * largest_block * rows.team().size()),
                       "the clusters' blocks of the hat matrix");
      system.analyse(cliques);
      if (system.factor_flops() <= solves) {
        system.invert();
        return {largest_block, std::move(held)};
      }
    }
  } catch (const BudgetError&) {  // NOLINT(bugprone-empty-catch): the plain factor may still fit
  }
  system.analyse();
  system.factorise();
  return {};
}

}  // namespace aarbcd
