#pragma once

#include <algorithm>
#include <utility>

#include "support/numbers.hpp"

namespace aarbcd {

/// The momenta of dual sweeps among ranks. Without any the sweeps converge, and with a fifth more
/// than these they have diverged on text. So both shrink whenever the movement fails to fall.
class RankMomentum {
 public:
  /// Records the movement of the rows and the centre in a sweep.
  void record(double movement) {
    peak_ = std::max(peak_, movement);
    if (++recorded_ % kWindow != 0) return;
    if (!(peak_ < last_peak_)) share_ *= kFall;
    last_peak_ = std::exchange(peak_, 0);
  }

  [[nodiscard]] double of_copies() const { return kOfCopies * share_; }
  [[nodiscard]] double of_centre() const { return kOfCentre * share_; }

 private:
  static constexpr double kOfCopies = 0.6;
  static constexpr double kOfCentre = 0.3;
  static constexpr Index kWindow = 8;   // sweeps; about one swing of the movement
  static constexpr double kFall = 0.8;  // one fall is enough for most

  double share_ = 1;
  double peak_ = 0;
  double last_peak_ = kInfinity;
  Index recorded_ = 0;
};

}  // namespace aarbcd
