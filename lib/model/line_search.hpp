#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "aarbcd/objective.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// Where a line search may end.
struct Acceptance {
  double highest_value;
  double steepest_fall;  ///< the size of the most negative slope
  double steepest_rise;
  /// If set, 1 is the greatest length, and will do at any slope up to this.
  std::optional<double> rise_at_end = {};
};

/// Safeguarded Newton steps on a convex function of one variable that falls at 0, starting from 1.
/// Returns an accepted length, or the best known. `at(length)` gives the value and derivatives, and
/// is last called there.
template <class Function>
double line_search(const Function& at, const Acceptance& accepted) {
  constexpr int kMostTrials =
      200;                       // enough to cross 50 decades, and then to bisect to the last bit
  constexpr double kStride = 8;  // the factor by which it looks for a missing end of the bracket
  double low = 0;
  double high = kInfinity;
  double length = 1;
  double last_change = kInfinity;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    const RowFunction::Terms here = at(length);
    const bool low_enough = here.value <= accepted.highest_value && std::isfinite(here.value);
    if (low_enough && trial == 0 && accepted.rise_at_end && here.slope <= *accepted.rise_at_end)
      return length;
    if (low_enough && -here.slope <= accepted.steepest_fall &&
        here.slope <= accepted.steepest_rise) {
      return length;
    }
    (low_enough && here.slope < 0 ? low : high) = length;
    double next = length - here.slope / here.curvature;
    if (high == kInfinity) {
      next = next < kStride * length ? next : kStride * length;
    } else if (!(next > low && next < high) || std::abs(next - length) > last_change / 2) {
      next = low == 0 ? high / kStride : std::sqrt(low * high);
    }
    last_change = std::abs(next - length);
    if (last_change <= 4 * kEpsilon * length) break;
    length = next;
  }
  at(low);
  return low;
}

}  // namespace aarbcd
