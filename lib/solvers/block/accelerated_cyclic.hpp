#pragma once

#include <algorithm>
#include <vector>

#include "solvers/block/momentum.hpp"
#include "solvers/block/sampler.hpp"
#include "solvers/block/schedule.hpp"

namespace aarbcd {

/// ABCGD of Beck and Tetruashvili: Nesterov's method with a cycle of block steps as its gradient
/// step. A cycle over p blocks gains at least |grad|^2 / (2 M) for
/// M = 2 L_max (1 + p L^2 / L_min^2), where the sum of the L_i stands in for the global L.
class AcceleratedCyclic final : public MomentumMethod {
 public:
  AcceleratedCyclic(BlockSteps& steps, const Sampler& cycle)
      : MomentumMethod(steps), order_(cycle.blocks()) {
    double least = kInfinity;
    double largest = 0;
    double total = 0;
    for (const Index i : order_) {
      const double constant = steps.metric().constants[i];
      least = std::min(least, constant);
      largest = std::max(largest, constant);
      total += constant;
    }
    const double spread = total / least;
    cycle_constant_ = 2 * largest * (1 + static_cast<double>(order_.size()) * spread * spread);
  }

  Index iterate() override {
    const double t = schedule_.next();
    mix(t);
    for (const Index i : order_) move(i, steps().gradient(i, scale(), cycle_constant_), 0, 1 / t);
    for (const Index i : order_) move(i, steps().gradient(i, scale()), 1, 0);
    return epoch_length();
  }

  [[nodiscard]] Index epoch_length() const override { return std::ssize(order_); }

 private:
  void restart_schedule() override { schedule_.restart(); }

  std::vector<Index> order_;
  Schedule schedule_{Schedule::Rule::constant_ratio, Schedule::after(1)};  // gamma_0 = M
  double cycle_constant_;
};

}  // namespace aarbcd
