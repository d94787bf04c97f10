#pragma once

#include <vector>

#include "model/point.hpp"

namespace aarbcd {

/// The rows' variables in a primal-dual interior-point method for a piecewise linear loss.
///
/// Each corner of a row's loss has a slope a within (low, high), for a weight of 1. The row lies at
/// the distance d = p - q past the corner, with p and q above 0. On the central path
///
///   p (high - a) = q (a - low) = mu,
///
/// and Newton's method on those equations gives, for a move e of the margin,
///
///   a' = a + D (d + e - mu / (high - a) + mu / (a - low)),    1 / D = p / (high - a) + q / (a -
///   low).
class CornerRows {
 public:
  /// How much of a step the margins with p and q can take, and how much the slopes can.
  struct Lengths {
    double primal;
    double dual;
  };

  /// Starts at the point's margins, with slopes that add up to 0 in each row, if 0 is inside.
  explicit CornerRows(const Point& point);

  /// The weighted sum of those products, which is the rows' part of the duality gap.
  [[nodiscard]] double complementarity() const { return complementarity_; }
  /// The same after so much of the present step.
  [[nodiscard]] double complementarity(Lengths lengths) const;
  /// Writes the weighted a' at e = 0, and the weighted D. They aim at this share of the present
  /// complementarity. Above 0 they also correct the second-order error of the present step.
  void linearise(ConstSpan margins, double share, Span slope, Span curvature);
  /// Completes the step from the margins' moves. Returns the lengths at which it meets a bound.
  Lengths follow(ConstSpan moves);
  void advance(Lengths lengths);
  /// The rows' weighted slopes.
  void read_alpha(Span alpha) const;

 private:
  /// One corner of every row. The last three are the step.
  struct Corner {
    double place;
    Buffer<double> below = {};  // a - low
    Buffer<double> above = {};  // high - a
    Buffer<double> p = {};
    Buffer<double> q = {};
    Buffer<double> da = {};
    Buffer<double> dp = {};
    Buffer<double> dq = {};
  };

  const Design& design_;
  Reservation held_;
  Buffer<double> weights_;
  Buffer<double> lows_;  // each row's least slope
  std::vector<Corner> corners_;
  double total_weight_ = 0;
  double complementarity_ = 0;
};

}  // namespace aarbcd
