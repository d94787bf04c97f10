#pragma once

#include <cmath>

namespace aarbcd {

/// The weights t_k = a_k / A_k with which an accelerated method mixes v into y.
class Schedule {
 public:
  enum class Rule {
    constant_ratio,  ///< a_k^2 / A_k is constant, so t_k^2 = (1 - t_k) t_{k-1}^2
    harmonic         ///< t_k = 2 / (k + 1) from t_1 = 1
  };

  Schedule(Rule rule, double first) : rule_(rule), first_(first), t_(first) {}

  static double after(double t) { return 2 * t / (t + std::sqrt(t * t + 4)); }

  double next() {
    const double t = t_;
    t_ = rule_ == Rule::harmonic ? 2 * t / (2 + t) : after(t);
    return t;
  }
  void restart() { t_ = first_; }

 private:
  Rule rule_;
  double first_;
  double t_;
};

}  // namespace aarbcd
