#include "certify/separated_levels.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {

namespace {

/// Each node's component, as one of its nodes, by the path-based search of Gabow (2000). Node v has
/// the edges from starts[v] to starts[v + 1].
std::vector<Id> strong_components(std::vector<Index> starts, const Buffer<Id>& heads) {
  const auto nodes = static_cast<Id>(starts.size() - 1);
  const std::vector<Index> ends(starts.begin() + 1, starts.end());
  std::vector<Id> marks(nodes);  // 0 before its visit; its depth in `open`; or minus its component
  std::vector<Id> open;
  std::vector<Id> boundaries;
  std::vector<Id> path;
  const auto enter = [&](Id node) {
    open.push_back(node);
    boundaries.push_back(marks[node] = static_cast<Id>(open.size()));
    path.push_back(node);
  };
  for (Id root = 0; root < nodes; ++root) {
    if (marks[root] == 0) enter(root);
    while (!path.empty()) {
      const Id node = path.back();
      Index edge = starts[node];
      for (; edge < ends[node] && marks[heads[edge]] != 0; ++edge) {
        while (marks[heads[edge]] > 0 && marks[heads[edge]] < boundaries.back())
          boundaries.pop_back();
      }
      starts[node] = edge + 1;
      if (edge < ends[node]) {
        enter(heads[edge]);
        continue;
      }
      path.pop_back();
      if (marks[node] != boundaries.back()) continue;
      for (; std::ssize(open) >= boundaries.back(); open.pop_back()) marks[open.back()] = -1 - node;
      boundaries.pop_back();
    }
  }
  for (Id& mark : marks) mark = -1 - mark;
  return marks;
}

/// The same for a graph whose for_edges(visit) calls visit(from, to) on each edge.
template <class ForEdges>
std::vector<Id> components_of(Index nodes, const ForEdges& for_edges) {
  std::vector<Index> starts(nodes + 2);
  for_edges([&](Id from, Id /*to*/) { ++starts[from + 2]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Buffer<Id> heads(starts.back());
  for_edges([&](Id from, Id to) { heads[starts[from + 1]++] = to; });
  starts.pop_back();
  return strong_components(std::move(starts), heads);
}

/// The graph of two factors' levels, as one rank has it: the nodes of the first, and then those of
/// the second.
struct LevelGraph {
  const TermColumns& first;
  const TermColumns& second;
  const Ranks& ranks;

  /// The nodes that every rank has.
  [[nodiscard]] Range common() const {
    return {first.division ? first.levels : 0,
            first.levels + (second.division ? 0 : second.levels)};
  }

  // Each rank contracts its own strong components, and all search what is left together. A
  // component without a common node is one divided level, which takes part only if a path can lead
  // through it. The result's numbers are below 0 for those that do not.
  template <class ForEdges>
  [[nodiscard]] std::vector<Id> join(const std::vector<Id>& own, const ForEdges& for_edges) const {
    const Range shared = common();
    std::vector<Id> numbers(own.size(), -1);  // by own component
    std::vector<std::pair<Id, Id>> edges;
    for (Id k = 0; k < shared.size(); ++k) {
      Id& number = numbers[own[shared.begin + k]];
      if (number < 0) number = k;
      if (number != k) edges.insert(edges.end(), {{k, number}, {number, k}});
    }
    std::vector<unsigned char> ends(own.size());  // 1 for an edge from it, and 2 for one to it
    for_edges([&](Id from, Id to) {
      ends[own[from]] |= 1U;
      ends[own[to]] |= 2U;
    });
    const auto passing = Team(1).select<Id>(
        std::ssize(own), [&](Index c) { return numbers[c] < 0 && ends[c] == 3; });
    const Ranks::Place place = ranks.place_of(std::ssize(passing));
    if (shared.size() + place.all > kMaxDimension)
      throw Error("there are too many levels to search for separated rows");
    for (Index k = 0; k < std::ssize(passing) && !ranks.is_muted(); ++k)
      numbers[passing[k]] = static_cast<Id>(shared.size() + place.first + k);
    for_edges([&](Id from, Id to) {
      if (own[from] != own[to] && numbers[own[from]] >= 0 && numbers[own[to]] >= 0)
        edges.emplace_back(numbers[own[from]], numbers[own[to]]);
    });
    std::ranges::sort(edges);
    edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
    edges = ranks.concatenate(std::move(edges));
    const std::vector<Id> joined = components_of(shared.size() + place.all, [&](const auto& visit) {
      for (const auto& [from, to] : edges) visit(from, to);
    });
    std::vector<Id> found(own.size());
    for (Id node = 0; node < std::ssize(own); ++node) {
      const bool is_common = node >= shared.begin && node < shared.end;
      const Index number = is_common ? node - shared.begin : numbers[own[node]];
      found[node] = number >= 0 ? joined[number] : -1 - node;
    }
    return found;
  }
};

/// A row is an edge from its first level to its second if its margin may rise, the other way if it
/// may fall, and both if it may do neither. `second` may have no codes, and then stands for a
/// single level.
Index mark_pair(const TermColumns& first, const TermColumns& second,
                std::span<const signed char> escapes, const Ranks& ranks,
                std::vector<char>& is_kept) {
  constexpr unsigned kForward = 1;
  constexpr unsigned kBackward = 2;
  const Index rows = std::ssize(escapes);
  const auto other = [&](Index i) { return second.codes.empty() ? 0 : second.codes[i]; };
  const auto ways_of = [&](Index i) {
    return (escapes[i] >= 0 ? kForward : 0) + (escapes[i] <= 0 ? kBackward : 0);
  };
  // With fewer pairs of levels than rows, a table merges the edges that repeat.
  const Index pairs = first.levels * second.levels;
  std::vector<unsigned char> merged(pairs < rows ? pairs : 0);
  for (Index i = 0; i < rows && !merged.empty(); ++i)
    merged[first.codes[i] * second.levels + other(i)] |= is_kept[i] != 0 ? ways_of(i) : 0;
  const auto for_edges = [&](const auto& visit) {
    const auto add = [&](Index level, Index of_second, unsigned ways) {
      const auto from = static_cast<Id>(level);
      const auto to = static_cast<Id>(first.levels + of_second);
      if (ways != 0) visit(ways == kBackward ? to : from, ways == kBackward ? from : to);
      if (ways == kForward + kBackward) visit(to, from);
    };
    for (Index k = 0; k < std::ssize(merged); ++k)
      add(k / second.levels, k % second.levels, merged[k]);
    for (Index i = 0; i < rows && merged.empty(); ++i)
      add(first.codes[i], other(i), is_kept[i] != 0 ? ways_of(i) : 0);
  };

  std::vector<Id> components = components_of(first.levels + second.levels, for_edges);
  if (ranks.are_several())
    components = LevelGraph{first, second, ranks}.join(components, for_edges);
  Index count = 0;
  for (Index i = 0; i < rows; ++i) {
    if (components[first.codes[i]] == components[first.levels + other(i)] || is_kept[i] == 0)
      continue;
    is_kept[i] = 0;
    ++count;
  }
  return ranks.total(count);
}

}  // namespace

// Union-find with path halving. A parent always comes before its child.
Components connected_components(const TermColumns& first, const TermColumns& second,
                                ConstSpan weights, const Ranks& ranks) {
  std::vector<Id> parents(first.levels + second.levels);
  std::iota(parents.begin(), parents.end(), 0);
  const auto root = [&](Index node) {
    while (parents[node] != node) node = parents[node] = parents[parents[node]];
    return static_cast<Id>(node);
  };
  for (std::size_t i = 0; i < first.codes.size(); ++i) {
    if (!weights.empty() && weights[i] == 0) continue;
    const Id a = root(first.codes[i]);
    const Id b = root(first.levels + second.codes[i]);
    if (a != b) parents[std::max(a, b)] = std::min(a, b);
  }
  for (Id& parent : parents) parent = parents[parent];
  const LevelGraph graph{first, second, ranks};
  if (ranks.are_several()) parents = graph.join(parents, [](const auto& /*visit*/) {});

  // Each component's least level of the first factor, which is then replaced by its number.
  std::vector<double> least(ranks.are_several() ? graph.common().size() : std::ssize(parents),
                            -kInfinity);
  const auto first_level = static_cast<double>(first.place().first);
  for (Index level = first.levels - 1; level >= 0; --level) {
    if (parents[level] >= 0) least[parents[level]] = -(first_level + static_cast<double>(level));
  }
  first.dividing(ranks).maximise(least);
  std::vector<Id> order =
      Team(1).select<Id>(std::ssize(least), [&](Index c) { return least[c] > -kInfinity; });
  std::ranges::sort(order, std::greater(), [&](Id c) { return least[c]; });
  std::vector<Id> numbers(least.size(), -1);
  for (Id k = 0; k < std::ssize(order); ++k) numbers[order[k]] = k;
  for (Id& each : parents) each = each >= 0 ? numbers[each] : -1;
  return {std::move(parents), std::ssize(order)};
}

// Without one pair's rows another pair may separate more, so the pairs are taken in turn until none
// does.
Index mark_separated_rows(std::span<const TermColumns> factors,
                          std::span<const signed char> escapes, const Ranks& ranks,
                          std::vector<char>& is_kept) {
  const TermColumns constant{
      .codes = {}, .values = {}, .levels = 1, .first_column = 0, .is_absorbed = true};
  std::vector<std::pair<const TermColumns*, const TermColumns*>> pairs;
  for (std::size_t a = 0; a < factors.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) pairs.emplace_back(&factors[b], &factors[a]);
  }
  if (factors.size() == 1) pairs.emplace_back(factors.data(), &constant);
  Index total = 0;
  for (std::size_t k = 0, settled = 0; settled < pairs.size(); k = (k + 1) % pairs.size()) {
    const Index count = mark_pair(*pairs[k].first, *pairs[k].second, escapes, ranks, is_kept);
    settled = count > 0 ? 1 : settled + 1;
    total += count;
  }
  return total;
}

}  // namespace aarbcd
