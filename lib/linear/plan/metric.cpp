#include "linear/plan/metric.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "linear/exact/dense_gram.hpp"
#include "linear/exact/spectrum.hpp"

namespace aarbcd {
namespace {

constexpr Index kLargestEigenBlock = 256;  // its eigenvalues take about ten milliseconds
constexpr int kPowerSteps = 20;  // the bound holds after any number, and gains little later

/// For any positive s, Cauchy-Schwarz on each row gives  B'HB <= diag((|B|'H|B| s)_j / s_j).
/// The bound is the diagonal itself where the block's columns share no rows.
class DiagonalBound {
 public:
  DiagonalBound(const Design& design, const Partition& partition, const Tiles& tiles,
                ConstSpan bounds)
      : partition_(partition),
        tiles_(tiles),
        bounds_(bounds),
        held_(design.reserve_vectors(1, 1)),
        rows_(design.rows(), 0.0),
        sums_(design.team(), partition.size(), design.budget(), design.ranks()) {}

  /// Returns |B|'H|B| s. Both vectors are indexed by position.
  const double* apply(Index block, ConstSpan s) {
    const auto magnitude = [](double value) { return std::abs(value); };
    return sums_.collect(
        partition_.block(block), tiles_.entries(block), [&](int part, double* out) {
          const auto add = [&](double sign) {
            tiles_.scatter(
                part, block, [&](Index j) { return sign * s[j]; }, rows_.data(), magnitude);
          };
          add(1);
          tiles_.gather(
              part, block, [&](Index row) { return bounds_[row] * rows_[row]; }, out, magnitude);
          const Range local = tiles_.rows_of(part);
          if (tiles_.entries(block) * 32 >= std::ssize(rows_)) {
            std::fill_n(rows_.data() + local.begin, local.size(), 0.0);
          } else {
            tiles_.gather(
                part, block, [&](Index row) { return rows_[row] = 0; }, out);
          }
        });
  }

 private:
  const Partition& partition_;
  const Tiles& tiles_;
  ConstSpan bounds_;
  Reservation held_;
  Buffer<double> rows_;
  PartialSums sums_;
};

double largest_eigenvalue(const CscMatrix& upper) {
  return spectrum_of(upper.values, upper.rows, false).values.back();
}

/// An upper bound on the largest eigenvalue of B'HB, by the power method on |B|'H|B|. By the
/// Collatz-Wielandt formula,  max_j (|B|'H|B| s)_j / s_j  is such a bound for every positive s.
double eigenvalue_bound(DiagonalBound& bound, Index block, Range range, Span s) {
  std::fill_n(s.data() + range.begin, range.size(), 1.0);
  double largest = 0;
  for (int step = 0; step < kPowerSteps; ++step) {
    const double* product = bound.apply(block, s);
    largest = 0;
    for (Index j = range.begin; j < range.end; ++j) largest = std::max(largest, product[j] / s[j]);
    if (largest == 0) break;
    for (Index j = range.begin; j < range.end; ++j) s[j] = std::max(product[j] / largest, 1e-9);
  }
  return largest;
}

}  // namespace

Metric block_metric(const Design& design, const Partition& partition, Index blocks,
                    const Tiles& tiles, ConstSpan bounds, const Penalty& penalty, BlockNorm norm) {
  Metric metric{std::vector<double>(partition.blocks()), Buffer<double>(partition.size(), 1.0),
                Buffer<double>(partition.size())};
  design.team().for_each(partition.size(), [&](Index j) {
    const ColumnPenalty psi = penalty.of(partition.columns[j]);
    metric.gap_weights[j] = psi.l2 > 0 ? psi.gap(1) : 0;
  });
  DiagonalBound bound(design, partition, tiles, bounds);
  Buffer<double> s(partition.size());
  for (Index block = 0; block < blocks; ++block) {
    const Range range = partition.block(block);
    const auto columns = partition.columns_of(block);
    if (columns.empty()) continue;
    design.team().heed_alarm();
    if (norm == BlockNorm::euclidean) {
      const bool small = range.size() > 1 && range.size() <= kLargestEigenBlock &&
                         design.entries_of(columns) * 64 >= design.all_rows();
      double l2 = 0;
      for (const Id j : columns) l2 = std::max(l2, penalty.at(j));
      metric.constants[block] =
          l2 + (small ? largest_eigenvalue(dense_gram(design, columns, bounds))
                      : eigenvalue_bound(bound, block, range, s));
      continue;
    }
    for (Index j = range.begin; j < range.end; ++j) {
      const double squared_norm = design.squared_norm(partition.columns[j]);
      s[j] = squared_norm > 0 ? 1 / std::sqrt(squared_norm) : 1;
    }
    const double* product = bound.apply(block, s);
    for (Index j = range.begin; j < range.end; ++j) {
      const double diagonal = product[j] / s[j] + penalty.at(partition.columns[j]);
      metric.inverse_norm[j] = diagonal > std::numeric_limits<double>::min() ? 1 / diagonal : 0;
      if (metric.inverse_norm[j] > 0) metric.constants[block] = 1;
    }
  }
  return metric;
}

}  // namespace aarbcd
