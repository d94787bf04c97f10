#pragma once

#include <memory>
#include <string>

#include "linear/exact/exact_block.hpp"
#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// Newton's method for wide data, with every row in the exact block of the dual.
///
/// The model's minimiser is  w = L^-1 X' beta,  for one number a row. So a step needs the factor of
/// D^-1 + X L^-1 X',  whose side is the number of rows, and whose Gram matrix serves every D and
/// l2.
class RowGramStepper final : public Stepper {
 public:
  RowGramStepper(const Problem& problem, const Context& context);

  void find_step(const Point& point, double tol, Monitor& monitor, Span step) override;
  [[nodiscard]] bool needs_search() const override { return !loss_.quadratic; }
  [[nodiscard]] bool is_direct() const override { return true; }
  [[nodiscard]] std::string method() const override { return direct_method(loss_); }
  [[nodiscard]] Index exact_block_size() const override { return transposed_.features(); }

 private:
  void factorise(const Point& point);
  void solve(Span x);
  void write_step(const Point& point, Span step) const;

  LossTraits loss_;
  Reservation held_;
  Design transposed_;
  Buffer<double> inverse_factors_;  // by feature
  std::unique_ptr<ExactBlock> block_;
  double l2_ = 0;
  Buffer<double> inverse_curvature_;
  Buffer<double> solved_ones_;  // (D^-1 + X L^-1 X')^-1 1
  Buffer<double> beta_;
  Buffer<double> products_;  // X' beta
};

}  // namespace aarbcd
