#pragma once

#include <memory>

#include "linear/quadratic/long_rows.hpp"
#include "linear/quadratic/model_solver.hpp"
#include "linear/quadratic/quadratic_model.hpp"

namespace aarbcd {

/// Preconditioned conjugate gradients for  A d = b,  on a model with one block B beside C.
///
/// If B has columns, they run on the reduced problem  min_z q(d, z).  With F = C'DC + L_C,
///
///   A = B'DB + L_B - B'DC F^-1 C'DB,    b = -g_B + B'DC F^-1 g_C,
///
/// and the preconditioner M is the diagonal of B'DB + L_B. That needs F^-1 itself. Where the factor
/// is old, or its shift hides a direction that the gradient has, they run jointly on all variables
/// instead: A = X'DX + L and b = -g, and M is that diagonal beside the factor. Without B, and with
/// a true factor, M^-1 b is the solution.
class ConjugateGradients final : public ModelSolver {
 public:
  explicit ConjugateGradients(QuadraticModel& model);

  Index solve(const InnerSolve& inner, Span solution) override;

 private:
  [[nodiscard]] bool has_hidden_gradient(double floor);
  double minimise_exact_block(Span solution);
  void multiply_in_place(Range given, Range wanted);
  void multiply_blocks(Index right, bool add_to_rows, Index left);
  void multiply_jointly();
  double multiply_direction();
  double precondition();
  GradientSize step_along_direction(double length, Span solution);
  void set_direction(double beta);

  QuadraticModel& model_;
  const Team& team_;
  bool joint_ = false;
  Range exact_;
  Index size_ = 0;  // of the iterated variables, which come first
  Reservation held_;
  std::unique_ptr<LongRows> long_rows_;
  Buffer<double> direction_;  // p, by position; the exact block's part follows from the others'
  Buffer<double> residual_;   // r = b - A d
  Buffer<double> preconditioned_;  // M^-1 r, unless M is a diagonal
  Buffer<double> rows_;
  Buffer<double> weighted_rows_;
  const double* product_ = nullptr;  // A p
  Index solved_revision_ = -1;
};

}  // namespace aarbcd
