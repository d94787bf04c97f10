#pragma once

#include <array>

#include "solvers/block/momentum.hpp"

namespace aarbcd {

/// AarBcd alternating minimisation with the two blocks changing roles in each iteration
/// (section 4.2), for sigma_1 = sigma_2 = 1. The weight a_k comes from a_k^2 / A_k = 1 / L_i, or
/// by backtracking until the scaled gap A_k Gamma_k does not grow.
class SymmetricAam final : public MomentumMethod {
 public:
  SymmetricAam(BlockSteps& steps, bool backtrack);

  Index iterate() override;
  [[nodiscard]] Index epoch_length() const override { return 1; }

 private:
  void restart_schedule() override { total_weight_ = 0; }
  bool try_weight(Index i, double weight);
  [[nodiscard]] double weight_for(double constant) const;

  bool backtrack_;
  bool gap_fell_ = false;
  Index turn_ = 0;
  double total_weight_ = 0;  // A_k
  std::array<double, 2> constants_{1, 1};
  Buffer<double> moved_;  // y - x^, to take a failed trial back
};

}  // namespace aarbcd
