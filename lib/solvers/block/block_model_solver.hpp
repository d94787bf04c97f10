#pragma once

#include <optional>

#include "linear/quadratic/model_solver.hpp"
#include "solvers/block/block_driver.hpp"
#include "solvers/block/quadratic_state.hpp"

namespace aarbcd {

/// AAR-BCD or AR-BCD on a quadratic model.
class BlockModelSolver final : public ModelSolver {
 public:
  explicit BlockModelSolver(QuadraticModel& model);

  Index solve(const InnerSolve& inner, Span solution) override;
  void write_iterate(Span solution) override { state_.read(driver_->scale(), solution); }

 private:
  void follow_model();

  QuadraticModel& model_;
  Reservation held_;
  QuadraticState state_;
  Index revision_;
  Metric metric_;
  std::optional<BlockDriver> driver_;
};

}  // namespace aarbcd
