// The scales that let the penalty treat each column as if its weighted variance were 1.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "matrix/design.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// Sums over one column's entries in the rows with weight, about some centre.
struct ColumnMoments {
  double count = 0;
  double weight = 0;
  double sum = 0;
  double squares = 0;
  double low = kInfinity;
  double high = -kInfinity;

  void add(double row_weight, double deviation) {
    count += row_weight > 0 ? 1 : 0;
    weight += row_weight;
    sum += row_weight * deviation;
    squares += row_weight * deviation * deviation;
    low = row_weight > 0 ? std::min(low, deviation) : low;
    high = row_weight > 0 ? std::max(high, deviation) : high;
  }
  void add(const ColumnMoments& other) {
    *this = {count + other.count,     weight + other.weight,    sum + other.sum,
             squares + other.squares, std::min(low, other.low), std::max(high, other.high)};
  }
};

/// Gives every column's moments about its centre.
using MomentsPass = std::function<std::vector<ColumnMoments>(ConstSpan centres)>;

/// Each column's standard deviation, by the corrected two-pass algorithm (Chan, Golub and LeVeque
/// 1983). A constant column gets 1. `rows` has the count and the weight of all rows.
std::vector<double> standard_deviations(Index columns, const ColumnMoments& rows,
                                        const MomentsPass& pass);

/// The same for the caller's own columns of a design, which it reads as they lie.
std::vector<double> standard_deviations(const Design& design, ConstSpan weights);

/// Each of the factors, which may be none for all 1, times its scale's square.
std::vector<double> standardized_factors(ConstSpan factors, ConstSpan scales);

}  // namespace aarbcd
