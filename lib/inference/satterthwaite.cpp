#include "inference/satterthwaite.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "table/numbering.hpp"

namespace aarbcd {
namespace {

// Every unit vector is taken if that reads at most this many entries, which takes a few seconds.
constexpr double kMostExactEntries = 3e9;
// Random vectors come in rounds, until the degrees of freedom have this relative standard error. At
// ten of them it moves a critical value by 1e-4, and sampling starts at hundreds of clusters.
constexpr double kSampledDfError = 1e-3;
constexpr Index kProbesPerRound = 16;
constexpr Index kMostProbes = 256;

/// Multiplies vectors with an entry for each cluster by the part of K beside its diagonal.
class OffDiagonal {
 public:
  OffDiagonal(std::span<const ClusterVector> clusters, const LevelSystem* system)
      : clusters_(clusters),
        system_(system),
        per_group_(system != nullptr ? system->rows().effects_per_group() * kLanes : 0),
        groups_(system != nullptr ? system->rows().groups() * per_group_ : 0),
        items_(system != nullptr ? system->rows().items() * kLanes : 0),
        regressors_(clusters.front().coordinates.on_regressors.size()) {}

  /// The squared norm of the product with z(cluster).
  template <class Entry>
  ByFourLanes squared_norm(const Entry& z) {
    for (Buffer<double>* sums : {&groups_, &items_, &regressors_}) std::ranges::fill(*sums, 0.0);
    for (std::size_t g = 0; g < clusters_.size(); ++g) {
      if (const double sign = z(g); sign != 0)
        for_entries(g,
                    [=](const double* own, double* sum) { add_four_at(sum, sign * four_at(own)); });
    }
    if (system_ != nullptr) system_->solve(items_);
    ByFourLanes norm{};
    for (std::size_t g = 0; g < clusters_.size(); ++g) {
      ByFourLanes product{};
      for_entries(g, [&](const double* own, const double* sum) {
        add_four_at(product.data(), four_at(own) * four_at(sum));
      });
      for (Index l = 0; l < kLanes; ++l)
        norm[l] += square(product[l] - z(g) * clusters_[g].fitted[l]);
    }
    return norm;
  }

 private:
  static constexpr Index kLanes = Panel::kUnit;

  /// Calls visit(the lanes of one of a cluster's coordinates, those of its sum over the clusters).
  template <class Visit>
  void for_entries(std::size_t g, const Visit& visit) {
    const HatCoordinates& own = clusters_[g].coordinates;
    for (std::size_t k = 0; k < own.groups.size(); ++k) {
      for (Index e = 0; e < per_group_; e += kLanes)
        visit(&own.on_groups[k * per_group_ + e], &groups_[own.groups[k] * per_group_ + e]);
    }
    for (std::size_t k = 0; k < own.items.size(); ++k)
      visit(&own.on_items[k * kLanes], &items_[own.items[k] * kLanes]);
    for (std::size_t k = 0; k < regressors_.size(); k += kLanes)
      visit(&own.on_regressors[k], &regressors_[k]);
  }

  std::span<const ClusterVector> clusters_;
  const LevelSystem* system_;
  Index per_group_;
  Buffer<double> groups_;
  Buffer<double> items_;
  Buffer<double> regressors_;
};

}  // namespace

ClusterVector::ClusterVector(HatCoordinates given, ConstSpan p, ConstSpan product)
    : coordinates(std::move(given)) {
  for (std::size_t k = 0; k < p.size(); ++k) {
    kept[k % Panel::kUnit] += p[k] * product[k];
    fitted[k % Panel::kUnit] += p[k] * (p[k] - product[k]);
  }
}

Index ClusterVector::bytes() const {
  const auto total = [](const auto&... arrays) { return (std::span(arrays).size_bytes() + ...); };
  const auto& [groups, items, on_groups, on_items, on_regressors] = coordinates;
  return static_cast<Index>(sizeof *this +
                            total(groups, items, on_groups, on_items, on_regressors));
}

Satterthwaite satterthwaite(std::span<const ClusterVector> clusters, const LevelSystem* system,
                            const Team& team, LongWork& work) {
  const Index count = std::ssize(clusters);
  double entries = system != nullptr ? 2 * system->factor_entries() : 0;
  for (const ClusterVector& each : clusters)
    entries += static_cast<double>(each.bytes()) / sizeof(Double4);
  const bool is_exact =
      count <= kMostProbes || static_cast<double>(count) * entries <= kMostExactEntries;
  const Index most = is_exact ? count : kMostProbes;
  std::vector<OffDiagonal> products(team.size(), OffDiagonal(clusters, system));
  std::vector<ByFourLanes> norms;
  Satterthwaite found;
  for (bool goes_on = true; goes_on;) {
    const Index first = std::ssize(norms);
    norms.resize(is_exact ? count : first + kProbesPerRound);
    team.run([&](int part) {
      for (Index probe = first + part; probe < std::ssize(norms); probe += team.size()) {
        work.advance(static_cast<double>(probe) / static_cast<double>(most));
        norms[probe] = vectorised(team.vectors(), [&] {
          return products[part].squared_norm([&](std::size_t g) {
            const double sign = scrambled(scrambled(probe * count + g + 1)) >> 63U == 0 ? 1 : -1;
            return is_exact ? static_cast<double>(static_cast<Index>(g) == probe) : sign;
          });
        });
      }
    });
    const Index probes = std::ssize(norms);
    found.error = 0;
    for (Index l = 0; l < Panel::kUnit; ++l) {
      const double mean =
          sum_terms(probes, [&](Index p) { return norms[p][l]; }) / static_cast<double>(probes);
      const double norm = sum_terms(count, [&](Index g) { return square(clusters[g].kept[l]); }) +
                          mean * static_cast<double>(is_exact ? probes : 1);
      found.df[l] = square(sum_terms(count, [&](Index g) { return clusters[g].kept[l]; })) / norm;
      const double spread = sum_terms(probes, [&](Index p) { return square(norms[p][l] - mean); });
      if (!is_exact)
        found.error = std::fmax(
            found.error, std::sqrt(spread / static_cast<double>(probes * (probes - 1))) / norm);
    }
    goes_on = probes < most && found.error > kSampledDfError;
  }
  return found;
}

}  // namespace aarbcd
