#pragma once

#include <cmath>
#include <vector>

#include "support/numbers.hpp"

namespace aarbcd {

/// How many more epochs a run needs if its gap goes on falling as over its second half.
class Forecast {
 public:
  /// Records the gap as a multiple of the goal. Returns 0 while it is too early to say.
  double record(double epochs, double excess) {
    records_.push_back({epochs, std::log(excess)});
    if (epochs < kFirstForecast) return 0;
    auto earlier = records_.rbegin();
    while (earlier + 1 != records_.rend() && earlier->epochs > epochs / 2) ++earlier;
    const double fall = earlier->log_excess - records_.back().log_excess;
    return fall > 0 ? records_.back().log_excess / fall * (epochs - earlier->epochs) : kInfinity;
  }

 private:
  static constexpr double kFirstForecast = 20;  // by then rho has had time to settle

  struct Record {
    double epochs;
    double log_excess;
  };
  std::vector<Record> records_;
};

}  // namespace aarbcd
