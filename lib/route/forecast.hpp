#pragma once

#include <cmath>
#include <vector>

#include "support/numbers.hpp"

namespace aarbcd {

/// How many more epochs a run needs if its gap goes on falling as over its second half.
class Forecast {
 public:
  /// It says nothing for a fifth of the epochs that are at stake, since gaps fall unevenly.
  explicit Forecast(double at_stake) : first_(at_stake / kShareWaited) {}

  /// Records the gap as a multiple of the tolerance. Returns 0 while it is too early to say.
  double record(double epochs, double excess) {
    records_.push_back({epochs, std::log(excess)});
    if (epochs < first_) return 0;
    auto earlier = records_.rbegin();
    while (earlier + 1 != records_.rend() && earlier->epochs > epochs / 2) ++earlier;
    const double fall = earlier->log_excess - records_.back().log_excess;
    return fall > 0 ? records_.back().log_excess / fall * (epochs - earlier->epochs) : kInfinity;
  }

 private:
  static constexpr double kShareWaited = 5;

  struct Record {
    double epochs;
    double log_excess;
  };
  double first_;
  std::vector<Record> records_;
};

}  // namespace aarbcd
