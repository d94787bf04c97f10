#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "linear/absorb/projection.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// An approximate Cholesky factor of one factor's diagonal block of  B'D P B + l2.
///
/// That block is the Laplacian of a graph, in which each group joins its rows' levels in a clique.
/// An exact factor of it fills in, and where it is weakly connected its diagonal alone needs
/// hundreds of iterations. So wherever elimination would make a clique, a random tree with that
/// expected value takes its place (Kyng and Sachdeva 2016; Gao, Kyng and Spielman 2023).
class LaplacianFactor {
 public:
  struct Neighbour {
    Id node;
    double weight;
  };
  struct Edge {
    Id from;
    Id to;
    double weight;
  };
  using Edges = std::vector<std::vector<Edge>>;  ///< by thread

  /// The factor for a place in rows.others(). There is none if the graph that the groups leave has
  /// over `most_edges`, or the factor would not fit the spare memory.
  static std::optional<LaplacianFactor> make(const GroupedRows& rows, const Projection& projection,
                                             Index other, std::uint64_t seed, double most_edges);

  /// z = about the block's inverse times r, on the factor's items. The last level of each connected
  /// part gets 0.
  void solve(const Panel& r, Panel& z) const;
  [[nodiscard]] double edges() const { return edges_; }

 private:
  /// A node as it was eliminated. Its entries end where the next one's begin.
  struct Pivot {
    Id node;
    Index first;
    double inverse;
  };

  LaplacianFactor(const GroupedRows& rows, Range items, double edges);
  [[nodiscard]] Index entries() const { return std::ssize(entries_); }
  [[nodiscard]] std::span<const Neighbour> entries_of(Index k) const {
    return {entries_.data() + pivots_[k].first, entries_.data() + pivots_[k + 1].first};
  }
  void eliminate(Edges edges, double l2, std::uint64_t seed);

  Range items_;
  Team team_;
  double edges_;
  Reservation held_;
  std::vector<Pivot> pivots_;
  std::vector<Neighbour> entries_;  // each with its share of the pivot
};

}  // namespace aarbcd
