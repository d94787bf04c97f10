#pragma once

#include <cmath>

#include "support/numbers.hpp"

namespace aarbcd {

/// Decides when an iteration has reached the level of rounding error. It makes progress when its
/// error falls below the best so far divided by `least_fall`, and has stalled once
///
///   time since the last progress  >=  patience + growth * time of the last progress.
///
/// A growth above 0 suits methods whose error is not monotone, and which slow down as they go.
class StallRule {
 public:
  struct Settings {
    double patience;
    double least_fall = 2;
    double growth = 0;
  };

  explicit StallRule(Settings settings) : settings_(settings) {}

  /// Records the error after so much more time. `has_progressed` is the caller's other evidence.
  void record(double error, bool has_progressed = false, double elapsed = 1) {
    now_ += elapsed;
    if (has_progressed || error < best_ / settings_.least_fall) progressed_at_ = now_;
    best_ = std::fmin(best_, error);
  }

  [[nodiscard]] double best() const { return best_; }
  /// Whether the last record showed no progress.
  [[nodiscard]] bool is_idle() const { return now_ > progressed_at_; }
  [[nodiscard]] bool is_stalled() const {
    return now_ - progressed_at_ >= settings_.patience + settings_.growth * progressed_at_;
  }

 private:
  Settings settings_;
  double best_ = kInfinity;
  double now_ = 0;
  double progressed_at_ = 0;
};

}  // namespace aarbcd
