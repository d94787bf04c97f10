#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "aarbcd/objective.hpp"
#include "support/numbers.hpp"

namespace aarbcd {

/// Where a line search may end: Armijo's condition on the value, and the strong Wolfe conditions on
/// the slope (Nocedal and Wright 2006, section 3.1).
struct Acceptance {
  double highest_value;
  double steepest_fall = kInfinity;  ///< the size of the most negative slope
  double steepest_rise = kInfinity;
  /// If set, 1 is the greatest length, and will do at any slope up to this.
  std::optional<double> rise_at_end = {};
  double least_gain = 0;  ///< for each unit of length, below highest_value
};

/// Minimises a convex function of the step's length, which falls at 0. It takes Newton steps from
/// the length 1, and bisects a bracket where they leave it or converge slowly. The caller
/// evaluates, so that a panel can search all of its lanes in one pass.
class LineSearch {
 public:
  explicit LineSearch(const Acceptance& accepted) : accepted_(accepted) {}

  /// The length to evaluate next, and in the end the result: an accepted length, or the best known.
  [[nodiscard]] double length() const { return length_; }

  /// Takes the value and the derivatives at length(). Returns whether that is the result.
  bool accepts(const RowFunction::Terms& here) {
    const bool is_low = here.value <= accepted_.highest_value - length_ * accepted_.least_gain &&
                        std::isfinite(here.value);
    const bool is_flat =
        -here.slope <= accepted_.steepest_fall && here.slope <= accepted_.steepest_rise;
    const bool ends_whole =
        trials_ == 0 && accepted_.rise_at_end && here.slope <= *accepted_.rise_at_end;
    if (trials_ == kMostTrials || (is_low && (is_flat || ends_whole))) return true;

    (is_low && here.slope < 0 ? low_ : high_) = length_;
    double next = length_ - here.slope / here.curvature;
    if (high_ == kInfinity) {
      next = next < kStride * length_ ? next : kStride * length_;
    } else if (!(next > low_ && next < high_) || std::abs(next - length_) > last_change_ / 2) {
      next = low_ == 0 ? high_ / kStride : std::sqrt(low_ * high_);
    }
    last_change_ = std::abs(next - length_);
    trials_ = last_change_ <= 4 * kEpsilon * length_ ? kMostTrials : trials_ + 1;
    length_ = trials_ == kMostTrials ? low_ : next;
    return false;
  }

  /// Backtracking, where a trial gives only its value and costs a pass over the data. The step
  /// starts at `value` with the slope -decrement, and changes within `noise` are rounding error.
  static LineSearch backtracking(double value, double decrement, double noise) {
    LineSearch search({.highest_value = value + noise, .least_gain = kArmijoShare * decrement});
    search.origin_ = {value, -decrement, noise};
    return search;
  }

  /// The next length minimises the parabola through what is known, within safeguards. It is 0 once
  /// rounding would hide the gain.
  bool accepts(double value) {
    const double promised = -length_ * origin_.slope;
    const double least = promised / (2 * (value - origin_.value + promised));
    const double share = least > kShortestRetry ? std::min(least, kLongestRetry) : kShortestRetry;
    last_change_ = kInfinity;
    if (length_ == 0 || accepts({value, (1 - share) * length_, 1})) return true;
    if (!(promised > origin_.noise && std::isfinite(promised))) length_ = 0;
    return false;
  }

 private:
  static constexpr int kMostTrials = 200;  // to cross 50 decades, and then bisect to the last bit
  static constexpr double kStride = 8;     // the factor by which it looks for the bracket's end
  // The textbook's choices for backtracking (Nocedal and Wright 2006, section 3.5).
  static constexpr double kArmijoShare = 1e-4;
  static constexpr double kShortestRetry = 0.1;
  static constexpr double kLongestRetry = 0.5;

  struct Origin {
    double value;
    double slope;
    double noise;
  };

  Acceptance accepted_;
  Origin origin_{};
  double length_ = 1;
  double low_ = 0;
  double high_ = kInfinity;
  double last_change_ = kInfinity;
  int trials_ = 0;
};

/// Runs a search on at(length), which is last called at the result.
template <class Function>
double line_search(const Function& at, LineSearch search) {
  while (!search.accepts(at(search.length()))) {
  }
  return search.length();
}

}  // namespace aarbcd
