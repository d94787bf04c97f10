#include "linear/absorb/laplacian.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <iterator>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

using Neighbour = LaplacianFactor::Neighbour;
using Edge = LaplacianFactor::Edge;

// The graph, its elimination and the factor take about this much for each edge of the trees.
constexpr double kBytesPerEdge = 120;

/// The neighbours of a node that is being eliminated.
class Star {
 public:
  Star(Index nodes, std::uint64_t seed) : places_(nodes, -1), state_(seed) {}

  void add(Id node, double weight) {
    if (places_[node] < 0) {
      places_[node] = static_cast<Id>(arms_.size());
      arms_.push_back({node, 0});
    }
    arms_[places_[node]].weight += weight;
  }
  [[nodiscard]] const std::vector<Neighbour>& arms() const { return arms_; }
  [[nodiscard]] double weight() const {
    return sum_terms(std::ssize(arms_), [&](Index k) { return arms_[k].weight; });
  }

  /// The clique has the weights  w_i w_j / pivot.  Each arm, from the lightest on, gives all that
  /// it has towards the heavier ones to one of them, drawn by weight. The star is then empty.
  template <class Join>
  void dissolve(double pivot, const Join& join) {
    const auto is_lighter = [](const Neighbour& a, const Neighbour& b) {
      return a.weight < b.weight;
    };
    if (!std::is_sorted(arms_.begin(), arms_.end(), is_lighter))
      std::sort(arms_.begin(), arms_.end(), is_lighter);
    const Index size = std::ssize(arms_);
    sums_.resize(size);
    double total = 0;
    for (Index k = 0; k < size; ++k) sums_[k] = total += arms_[k].weight;
    for (Index k = 0; k + 1 < size; ++k) {
      const double heavier = total - sums_[k];
      const double drawn = sums_[k] + uniform() * heavier;
      Index other = k + 1;
      for (Index left = size - other; left > 1; left -= left / 2)  // a search without branches
        other += sums_[other + left / 2 - 1] <= drawn ? left / 2 : 0;
      join(Edge{arms_[k].node, arms_[other].node, arms_[k].weight * (heavier / pivot)});
    }
    for (const Neighbour& each : arms_) places_[each.node] = -1;
    arms_.clear();
  }

 private:
  /// The high bits of a linear congruence, which is random enough here and costs one product.
  double uniform() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    return static_cast<double>(static_cast<Index>(state_ >> 11U)) * 0x1p-53;
  }

  std::vector<Id> places_;
  std::vector<Neighbour> arms_;
  std::vector<double> sums_;
  std::uint64_t state_;
};

// A node's neighbours get at least this many slots in the table that merges repeated edges. The
// table has the second number, which the cache holds, unless the nodes need more: on a long panel
// an edge recurs only after all nodes have had their turn. It then has up to one slot for every few
// rows, and no more than the memory of the edges that are allowed would hold.
constexpr Index kLeastSpread = 29;
constexpr Index kCachedSlots = 1 << 17;
constexpr Index kRowsPerSlot = 4;
constexpr double kSlotsPerEdge = 3;

Index slots_for(const GroupedRows& rows, Index nodes, double most_edges) {
  const auto useful = static_cast<double>(
      std::min(kLeastSpread * nodes, rows.rows() / kRowsPerSlot / rows.team().size()));
  const auto wanted = static_cast<Index>(std::clamp(kSlotsPerEdge * most_edges, 0.0, useful));
  return static_cast<Index>(
      std::bit_ceil<std::uint64_t>(std::max(wanted, std::min(kCachedSlots, rows.rows()))));
}

/// The trees of one thread's groups, unless they have over `most` edges. Edges that recur soon are
/// merged in a table.
std::optional<std::vector<Edge>> trees_of(const GroupedRows& rows, Index other, ConstSpan curvature,
                                          int part, std::uint64_t seed, double most) {
  const Range items = rows.others()[other].items;
  const Index slots = slots_for(rows, items.size(), most);
  const Index spread = std::max(kLeastSpread, slots / items.size());
  std::vector<Edge> recent(slots);
  std::vector<Edge> edges;
  double count = 0;
  const auto join = [&](Edge edge) {
    const auto [low, high] = std::minmax({edge.from, edge.to});
    Edge& slot = recent[(spread * low + high) & (slots - 1)];
    if (slot.from != low || slot.to != high) {
      if (slot.weight > 0) edges.push_back(slot);
      slot = {low, high, 0};
      ++count;
    }
    slot.weight += edge.weight;
  };
  Star star(items.size(), seed + part);
  for (Index g = rows.groups_of(part).begin; g < rows.groups_of(part).end; ++g) {
    for (Index i = rows.group(g).begin; i < rows.group(g).end; ++i)
      if (curvature.empty() || curvature[i] > 0)
        star.add(static_cast<Id>(rows.cells(i)[other] - items.begin),
                 curvature.empty() ? 1 : curvature[i]);
    star.dissolve(star.weight(), join);
    if (count > most) return std::nullopt;
  }
  std::copy_if(recent.begin(), recent.end(), std::back_inserter(edges),
               [](const Edge& each) { return each.weight > 0; });
  return edges;
}

/// A graph whose nodes are taken out by least degree. Repeated edges count again.
class Graph {
 public:
  /// Elimination adds links, but soon frees as many. Room that is never touched costs nothing.
  Graph(Index nodes, Index edges) : heads_(nodes, -1), degrees_(nodes), buckets_(kBuckets) {
    links_.reserve(4 * edges);
  }

  void join(Edge edge) {
    for (const auto& [from, to] : {std::pair{edge.from, edge.to}, {edge.to, edge.from}}) {
      if (free_ < 0) {
        free_ = std::ssize(links_);
        links_.push_back({-1, 0, 0});
      }
      const Index k = std::exchange(free_, links_[free_].next);
      links_[k] = {std::exchange(heads_[from], k), to, edge.weight};
      ++degrees_[from];
    }
  }
  /// Must be called whenever a node's degree may have fallen.
  void queue(Id node) {
    least_ = std::min(least_, bucket_of(node));
    buckets_[bucket_of(node)].push_back(node);
  }
  /// Takes out the next node, and adds its edges to the star.
  Id take(Star& star) {
    Id node = -1;
    while (node < 0) {
      while (buckets_[least_].empty()) ++least_;
      const Id next = buckets_[least_].back();
      buckets_[least_].pop_back();
      if (degrees_[next] >= 0 && bucket_of(next) == least_) node = next;
    }
    degrees_[node] = -1;
    for (Index k = heads_[node]; k >= 0;
         k = std::exchange(links_[k].next, std::exchange(free_, k))) {
      if (degrees_[links_[k].to] < 0) continue;
      star.add(links_[k].to, links_[k].weight);
      --degrees_[links_[k].to];
    }
    return node;
  }

 private:
  struct Link {
    Index next;
    Id to;
    double weight;
  };
  static constexpr Index kBuckets = 4096;

  [[nodiscard]] Index bucket_of(Id node) const { return std::min(degrees_[node], kBuckets - 1); }

  Buffer<Link> links_;
  std::vector<Index> heads_;
  std::vector<Index> degrees_;  // -1 once it is taken out
  std::vector<std::vector<Id>> buckets_;
  Index least_ = 0;
  Index free_ = -1;  // the first of the links that eliminated nodes have left
};

}  // namespace

std::optional<LaplacianFactor> LaplacianFactor::make(const GroupedRows& rows,
                                                     const Projection& projection, Index other,
                                                     std::uint64_t seed, double most_edges) {
  const Team& team = rows.team();
  const Range items = rows.others()[other].items;
  // Half of the spare memory is left for the vectors that the solve has yet to make.
  most_edges = std::min(
      most_edges, rows.budget().spare() / 2 / kBytesPerEdge - static_cast<double>(items.size()));
  std::vector<std::optional<std::vector<Edge>>> parts(team.size());
  const Ranks& ranks = rows.ranks();
  team.run([&](int part) {
    parts[part] = trees_of(rows, other, projection.weights(), part,
                           seed + static_cast<std::uint64_t>(ranks.rank()) * team.size(),
                           most_edges / team.size() / ranks.size());
  });
  if (ranks.any(std::ranges::any_of(parts, [](const auto& each) { return !each; })))
    return std::nullopt;
  Edges edges;
  for (std::optional<std::vector<Edge>>& each : parts) {
    if (each) edges.push_back(std::move(*each));
  }
  edges = ranks.concatenate(std::move(edges));
  double count = 0;
  for (const std::vector<Edge>& each : edges) count += static_cast<double>(each.size());
  LaplacianFactor factor(rows, items, count);
  factor.eliminate(std::move(edges), projection.penalties()[items.begin], seed);
  return factor;
}

LaplacianFactor::LaplacianFactor(const GroupedRows& rows, Range items, double edges)
    : items_(items),
      team_(rows.team()),
      edges_(edges),
      held_(rows.budget(), kBytesPerEdge * (edges + static_cast<double>(items.size())),
            "a factor of the absorbed levels") {}

// A node's l2 is an edge to the ground, of which its neighbours inherit their shares.
void LaplacianFactor::eliminate(Edges edges, double l2, std::uint64_t seed) {
  const Index nodes = items_.size();
  Graph graph(nodes, static_cast<Index>(edges_));
  for (const std::vector<Edge>& part : edges) {
    for (const Edge& edge : part) graph.join(edge);
  }
  edges.clear();
  pivots_.reserve(nodes + 1);
  for (Index node = 0; node < nodes; ++node) graph.queue(static_cast<Id>(node));
  std::vector<double> grounded(nodes, l2);
  Star star(nodes, seed);
  for (Index k = 0; k < nodes; ++k) {
    const Id node = graph.take(star);
    const double pivot = star.weight() + grounded[node];
    const double inverse = pivot > std::numeric_limits<double>::min() ? 1 / pivot : 0;
    pivots_.push_back({node, entries(), inverse});
    for (const auto [neighbour, weight] : star.arms()) {
      entries_.push_back({neighbour, weight * inverse});
      grounded[neighbour] += weight * inverse * grounded[node];
    }
    star.dissolve(pivot, [&](Edge edge) {
      if (edge.weight > 0) graph.join(edge);
    });
    for (Index e = pivots_.back().first; e < entries(); ++e) graph.queue(entries_[e].node);
  }
  pivots_.push_back({0, entries(), 0});
}

void LaplacianFactor::solve(const Panel& r, Panel& z) const {
  const Index width = r.width();
  std::copy(r[items_.begin], r[items_.end], z[items_.begin]);
  vectorised(team_.vectors(), [&] {
    for_packs<3, double>(width, [&]<class Packs>(Packs packs, Index lane) {
      const auto at = [first = z[items_.begin] + lane, width](Id node, Index p) {
        return first + node * width + p * Panel::kUnit;
      };
      std::array<Loose4, Packs::value> x;
      for (Index k = 0; k < items_.size(); ++k) {
        for (Index p = 0; p < packs; ++p) x[p].lanes = four_at(at(pivots_[k].node, p));
        for (const auto [node, share] : entries_of(k)) {
          for (Index p = 0; p < packs; ++p) add_four_at(at(node, p), share * x[p].lanes);
        }
      }
      for (Index k = items_.size() - 1; k >= 0; --k) {
        for (Index p = 0; p < packs; ++p)
          x[p].lanes = pivots_[k].inverse * four_at(at(pivots_[k].node, p));
        for (const auto [node, share] : entries_of(k)) {
          for (Index p = 0; p < packs; ++p) x[p].lanes += share * four_at(at(node, p));
        }
        for (Index p = 0; p < packs; ++p) set_four_at(at(pivots_[k].node, p), Double4(x[p].lanes));
      }
    });
  });
}

}  // namespace aarbcd
