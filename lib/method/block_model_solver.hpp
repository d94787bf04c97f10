#pragma once

#include <optional>

#include "method/block_driver.hpp"
#include "method/quadratic_state.hpp"
#include "quadratic/model_solver.hpp"

namespace aarbcd {

/// AAR-BCD or AR-BCD on a quadratic model.
class BlockModelSolver final : public ModelSolver {
 public:
  explicit BlockModelSolver(QuadraticModel& model);

  Index solve(const Attempt& attempt, Span solution) override;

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
