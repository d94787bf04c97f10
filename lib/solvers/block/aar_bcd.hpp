// AAR-BCD, from section 4 of Diakonikolas and Orecchia (ICML 2018). Block n is the exact one.
//
//   select i from {1, ..., n - 1} with probability p_i
//   x^_k = (1 - t_k) y_{k-1} + t_k v_{k-1}                      t_k = a_k / A_k
//   x_k  = argmin of f over block n, from x^_k
//   v_k  = v_{k-1} - a_k grad_i f(x_k) / (p_i sigma_i)          on block i
//   y_k  = x_k + (t_k / p_i) (v_k - v_{k-1})
//
// No line takes full-vector work. As in the paper's appendix, the State holds x and y as s u + v,
// where s = t_k^2, and with B the sampled columns and C the exact ones it keeps three products:
//
//   r_u = B u,   r_v = B v   (solvers/block/residuals.hpp),      r_n = C x^n
//   (solvers/block/quadratic_state.hpp).
//
// So the margins at x_k are  s r_u + r_v + r_n,  and a block reads and writes them on its own rows.
// In the dual the rows are the coordinates, and the same lines run on solvers/dual/dual_state.hpp.
#pragma once

#include <utility>

#include "solvers/block/momentum.hpp"
#include "solvers/block/sampler.hpp"
#include "solvers/block/schedule.hpp"

namespace aarbcd {

/// With sigma_i = L_i / p_i^2 and a_k^2 = A_k, y_k is the gradient step T_i(x_k), and v moves
/// p_i / t_k times as far. Both parameter choices of the paper's theorem give these iterates.
/// Without the exact block, and with their own schedules, they are NU_ACDM's and APCG's.
class AarBcd final : public MomentumMethod {
 public:
  struct Rules {
    bool eliminate;    ///< there is a block n
    bool exact_steps;  ///< y_k minimises over block i (section 4.2)
  };

  AarBcd(BlockSteps& steps, Sampler sampler, Schedule schedule, Rules rules)
      : MomentumMethod(steps), sampler_(std::move(sampler)), schedule_(schedule), rules_(rules) {}

  Index iterate() override {
    const Index i = sampler_.next();
    const double p = sampler_.probability(i);
    const double t = schedule_.next();

    mix(t);                                            // x^_k: only s changes
    if (rules_.eliminate) state().eliminate(scale());  // x_k: renews r_n
    const ConstSpan step =
        steps().stretched(i, scale(), p / t);  // -grad_i / L_i, from s r_u + r_v + r_n
    if (rules_.exact_steps) {
      move(i, steps().exact(i, scale()), 1, 0);  // y_k
      move(i, step, 0, p / t);                   // v_k
    } else {
      move(i, step, 1, p / t);  // y_k and v_k: changes u, v, r_u and r_v on block i
    }
    return 1;
  }

  [[nodiscard]] Index epoch_length() const override { return std::ssize(sampler_.blocks()); }

 private:
  void restart_schedule() override { schedule_.restart(); }

  Sampler sampler_;
  Schedule schedule_;
  Rules rules_;
};

}  // namespace aarbcd
