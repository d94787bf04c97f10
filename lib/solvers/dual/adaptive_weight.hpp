#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/numbers.hpp"

namespace aarbcd {

/// Sets the proximal weight rho by residual balancing, as is done in ADMM (He, Yang and Wang 2000).
///
/// A large rho makes the rows converge fast and the centre slowly, and a small one the reverse. The
/// whole is fastest where the centre's movement is about half of the rows', and among ranks a
/// fifth.
class AdaptiveWeight {
 public:
  explicit AdaptiveWeight(bool among_ranks) : balance_(among_ranks ? kBalance / 2 : kBalance) {}

  /// Records a round. Returns the factor by which rho should change, which is mostly 1.
  double record(double rows, double centre) {
    const bool fast = rows + centre < last_ / kFastFall;
    last_ = rows + centre;
    if (fast || !(centre > 0)) return 1;
    imbalance_ += std::log(std::min(centre / (balance_ * rows), kLargestImbalance));
    if (++recorded_ < patience_) return 1;
    const double mean = std::exchange(imbalance_, 0) / std::exchange(recorded_, 0);
    if (std::abs(mean) < kToleratedImbalance) return 1;
    // Changes that undo each other come ever more rarely, so that rho settles.
    if (mean * std::exchange(last_mean_, mean) < 0) patience_ += kFirstPatience;
    last_ = kInfinity;
    return std::clamp(std::exp(-mean / 2), 1 / kLargestChange, kLargestChange);
  }

 private:
  static constexpr double kBalance = 0.4;
  static constexpr double kToleratedImbalance = 0.6;  // a change costs about two sweeps
  static constexpr double kLargestImbalance = 1e3;    // the rows may not have moved at all
  static constexpr double kFastFall = 2.5;  // at this rate a change would not repay its cost
  static constexpr double kLargestChange = 4;
  static constexpr int kFirstPatience = 3;  // one round's ratio is too noisy

  double balance_;
  double last_ = kInfinity;
  double imbalance_ = 0;
  double last_mean_ = 0;
  int recorded_ = 0;
  int patience_ = kFirstPatience;
};

}  // namespace aarbcd
