#include "inference/cluster_adjustments.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include "inference/lanczos.hpp"
#include "inference/satterthwaite.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// The basis is orthonormal on all rows. A direction that keeps under this share without a cluster
// is that cluster's alone, as far as the solves can tell.
constexpr double kLeastShareLeft = 1e-7;

/// What one thread needs to adjust a cluster's vectors.
struct Adjuster {
  ClusterHat hat;
  LanczosPower lanczos;
  Buffer<double> vectors = {};  ///< one register of lanes for each of the cluster's rows

  void adjust() {
    lanczos.apply([this](ConstSpan in, Span out) { hat.multiply(in, out); }, vectors);
  }

  /// out(first + lane, c) += the vectors' products with these columns of a panel.
  void add_products(std::span<const Id> rows, const Panel& panel, Range columns, Index first,
                    Matrix& out) const {
    const Index lanes = std::min(Panel::kUnit, out.rows() - first);
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const double* x = panel[rows[k]] + columns.begin;
      for (Index c = 0; c < columns.size(); ++c) {
        for (Index l = 0; l < lanes; ++l) out(first + l, c) += vectors[k * Panel::kUnit + l] * x[c];
      }
    }
  }
};

/// Calls visit(cluster, its rows, an adjuster that has taken them), on the threads. The hat matrix
/// has the panel's first `regressors` columns beside the effects.
template <class Visit>
void for_clusters(const ClusterProblem& problem, const Panel& columns, Index regressors,
                  double power, const Visit& visit) {
  const GroupedRows& rows = problem.data.rows();
  auto& plan = problem.clusters.plan;
  const Lists& clusters = problem.clusters.rows;
  if (!plan && problem.system != nullptr)
    plan = prepare_for_clusters(*problem.system, clusters, columns);
  const Index largest_block = plan ? plan->largest_block : 0;
  problem.work.begin(concat("adjusting ", counted(clusters.size(), "cluster")));
  const double bytes_each = rows.budget().left() / rows.team().size();
  std::atomic<Index> next = 0;
  rows.team().run([&](int /*part*/) {
    Adjuster adjuster{{problem.system, columns, regressors, largest_block}, {power, bytes_each}};
    for (Index g = next++; g < clusters.size(); g = next++) {
      problem.work.advance(static_cast<double>(g) / static_cast<double>(clusters.size()));
      adjuster.hat.take(clusters[g]);
      adjuster.vectors.resize(clusters[g].size() * Panel::kUnit);
      visit(g, clusters[g], adjuster);
    }
  });
}

/// The change of R b without a cluster, given the basis's products with itself and with the
/// residual on the other rows. Returns false if some direction has no estimate there.
bool change_without(const Equation& equation, const Matrix& products, Eigen::Ref<Vector> change) {
  const Index k = equation.size();
  const Index m = equation.instruments;
  const Index all = products.rows();
  Matrix first(m, m + k + 1);
  first.leftCols(m) = products.topLeftCorner(m, m);
  first.middleCols(m, k) = Matrix(products.topLeftCorner(m, all)) * equation.regressors;
  first.col(m + k) = products.col(all).head(m);
  whiten(first, m, kLeastShareLeft);
  const Matrix projected = first.rightCols(k + 1);
  Matrix second = Matrix(projected.leftCols(k).transpose()) * projected;
  const bool is_whole = whiten(second, k, kLeastShareLeft) == 0;
  change = second.col(k);
  back_substitute(second, change);
  return is_whole;
}

}  // namespace

Jackknife jackknife(const ClusterProblem& problem) {
  const Equation& equation = problem.equation;
  const Panel columns = problem.data.columns(equation.basis_lanes);
  const Index all = equation.residual.size();
  const Reservation held(problem.data.rows().budget(),
                         2 * array_bytes(equation.size() * problem.clusters.rows.size()),
                         "the clusters' scores");
  Matrix changes(equation.size(), problem.clusters.rows.size());
  std::atomic<Index> essential = 0;
  for_clusters(problem, columns, 0, 1, [&](Index g, std::span<const Id> rows, Adjuster& adjuster) {
    Matrix products = Matrix::Zero(all, all + 1);
    for (Index first = 0; first < all; first += Panel::kUnit) {
      for (Index k = 0; k < std::ssize(adjuster.vectors); ++k) {
        const Index c = first + k % Panel::kUnit;
        adjuster.vectors[k] = c < all ? -columns[rows[k / Panel::kUnit]][c] : 0;
      }
      if (problem.system != nullptr) adjuster.adjust();
      adjuster.add_products(rows, columns, {0, all + 1}, first, products);
    }
    products.diagonal().array() += 1;
    products.col(all) += equation.residual;
    if (!change_without(equation, products, changes.col(g))) ++essential;
  });
  return {changes * Matrix(changes.transpose()), essential};
}

BiasReduced reduce_bias(const ClusterProblem& problem) {
  const Equation& equation = problem.equation;
  const Index k = equation.size();
  const Index count = problem.clusters.rows.size();
  const Index packs = Panel::width_for(k) / Panel::kUnit;
  const Panel columns = problem.data.columns(equation.lanes);
  Matrix directions = Matrix::Zero(packs * Panel::kUnit, k);  // X (X'X)^-1 is Q R^-T
  directions.topRows(k) = equation.inverse;
  Matrix scores(k, count);
  std::vector<std::vector<ClusterVector>> vectors(packs, std::vector<ClusterVector>(count));
  std::atomic<Index> bytes = 0;
  const MemoryBudget& budget = problem.data.rows().budget();
  for_clusters(
      problem, columns, k, 0.5, [&](Index g, std::span<const Id> rows, Adjuster& adjuster) {
        Matrix own = Matrix::Zero(k, 1);
        Buffer<double> product(adjuster.vectors.size());
        for (Index first = 0; first < k; first += Panel::kUnit) {
          std::ranges::fill(adjuster.vectors, 0.0);
          for (std::size_t r = 0; r < rows.size(); ++r)
            gather_lanes<1>(
                k, Panel::kUnit, [q = columns[rows[r]]](Index /*line*/, Index c) { return q[c]; },
                [&](Index c) { return &directions(first, c); },
                &adjuster.vectors[r * Panel::kUnit]);
          adjuster.adjust();
          adjuster.add_products(rows, columns, {k, k + 1}, first, own);
          adjuster.hat.multiply(adjuster.vectors, product);
          const ClusterVector& kept = vectors[first / Panel::kUnit][g] = {
              adjuster.hat.coordinates(), adjuster.vectors, product};
          budget.require(static_cast<double>(bytes += kept.bytes()), "CR2's degrees of freedom");
        }
        scores.col(g) = own;
      });
  BiasReduced found{scores * Matrix(scores.transpose()), Vector(k)};
  problem.work.begin("finding the degrees of freedom");
  for (Index first = 0; first < k; first += Panel::kUnit) {
    const Satterthwaite own = satterthwaite(vectors[first / Panel::kUnit], problem.system,
                                            problem.data.rows().team(), problem.work);
    for (Index c = first; c < std::min(first + Panel::kUnit, k); ++c)
      found.df[c] = own.df[c - first];
    found.df_error = std::max(found.df_error, own.error);
  }
  return found;
}

}  // namespace aarbcd
