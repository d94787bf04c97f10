#pragma once

#include <string>

#include "solvers/groups/group_solver.hpp"
#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// Proximal Newton's method for the group lasso of one output. For the squared loss the model is
/// the objective itself, and the groups' Gram matrices serve a whole path.
class GroupStepper final : public Stepper {
 public:
  GroupStepper(const Design& design, const Options& options)
      : held_(design.reserve_vectors(1, 0)), solver_(design, 1, options) {}

  void find_step(const Point& point, double tol, Monitor& monitor, Span step) override;
  [[nodiscard]] bool needs_search() const override { return true; }
  [[nodiscard]] bool is_direct() const override { return false; }
  [[nodiscard]] bool is_proximal() const override { return true; }
  void expect_gap(double gap) override { gap_ = gap; }
  [[nodiscard]] std::string method() const override { return std::string(name(solver_.method())); }
  [[nodiscard]] Index exact_block_size() const override { return exact_block_size_; }

 private:
  Reservation held_;
  GroupSolver solver_;
  Buffer<double> curvature_;  // of the last model
  double gap_ = kInfinity;
  Index exact_block_size_ = 0;
};

}  // namespace aarbcd
