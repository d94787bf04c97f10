#pragma once

#include <string>
#include <vector>

#include "route/factor_policy.hpp"
#include "solvers/newton/stepper.hpp"
#include "solvers/proximal/sweep_solver.hpp"

namespace aarbcd {

/// Proximal Newton's method (Lee, Sun and Saunders 2014), for an l1 or bounds. A step minimises the
/// quadratic model plus the penalty over a working set. For the squared loss the model is the
/// objective itself.
///
/// An active-set method solves it where the set's Gram matrix costs less than sweeping its columns.
/// Otherwise proximal AAR-BCD does.
class ProximalStepper final : public Stepper {
 public:
  ProximalStepper(const Design& design, StiffGroups stiff, const Context& context);

  void find_step(const Point& point, double tol, Monitor& monitor, Span step) override;
  [[nodiscard]] bool needs_search() const override { return true; }
  [[nodiscard]] bool is_direct() const override { return is_whole_; }
  [[nodiscard]] bool is_proximal() const override { return true; }
  void expect_gap(double gap) override { gap_ = gap; }
  [[nodiscard]] std::vector<Id> settled_features() const override {
    return block_.independent_features();
  }
  [[nodiscard]] std::string method() const override;
  [[nodiscard]] Index exact_block_size() const override;

 private:
  bool took_whole_step(const Point& point);
  void follow_curvature(const Point& point);
  void drop_spare_slots();
  [[nodiscard]] double epochs_for_whole_block(const Point& point) const;
  [[nodiscard]] ProximalTolerance tolerance(const Point& point, double wanted,
                                            double patience) const;
  void sweep(const Point& point, const ProximalTolerance& tolerance, Monitor& monitor);
  void cache_all_if_cheap(const Point& point);
  void solve_whole(const Point& point, const ProximalTolerance& tolerance, Monitor& monitor);

  const Design& design_;
  const Context& context_;
  StiffGroups find_stiff_;  // until it has been called
  ColumnGroups stiff_;
  WorkingSet set_;
  GramCache gram_;
  ActiveBlock block_;
  SweepSolver sweeps_;
  double gap_ = kInfinity;
  bool is_whole_ = false;
  double drift_ = 1;             // how far the rows' curvature was from the last model's
  Index swept_epochs_ = 0;       // on the present problem
  Index most_swept_epochs_ = 0;  // on any
  FactorPolicy model_policy_;    // for measuring and factoring the model at a new curvature
};

}  // namespace aarbcd
