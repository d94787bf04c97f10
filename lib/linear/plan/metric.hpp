#pragma once

#include <vector>

#include "aarbcd/options.hpp"
#include "matrix/tiles.hpp"
#include "model/penalty.hpp"

namespace aarbcd {

/// A norm |d|^2 = sum_j D_j d_j^2 and the blocks' smoothness constants in it, so that for d in
/// block i:  f(x + d) <= f(x) + g.d + (L_i / 2) |d|^2.
struct Metric {
  std::vector<double> constants;  ///< L_i; 0 for a block on which f is constant
  Buffer<double> inverse_norm;    ///< 1 / D_j by position; 0 for a column on which f is constant
  Buffer<double> gap_weights;     ///< 1 / (2 l2_j) by position; 0 for a free column
};

/// The metric of a partition's first `blocks` blocks, for rows whose curvature is at most `bounds`.
/// Every constant is an upper bound, not an estimate.
Metric block_metric(const Design& design, const Partition& partition, Index blocks,
                    const Tiles& tiles, ConstSpan bounds, const Penalty& penalty, BlockNorm norm);

}  // namespace aarbcd
