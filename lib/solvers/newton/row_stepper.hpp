#pragma once

#include <optional>
#include <string>
#include <vector>

#include "solvers/block/block_driver.hpp"
#include "solvers/newton/block_minimisers.hpp"
#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// Steps by running a block method on the objective itself, for any loss.
class RowStepper final : public Stepper {
 public:
  RowStepper(const Point& point, const Context& context);

  void find_step(const Point& point, double tol, Monitor& monitor, Span step) override;
  [[nodiscard]] bool needs_search() const override { return false; }
  [[nodiscard]] bool is_direct() const override { return false; }
  [[nodiscard]] std::string method() const override;
  [[nodiscard]] Index exact_block_size() const override;

 private:
  void prepare_metric(const Point& point);

  const Context& context_;
  LossTraits loss_;
  Reservation held_;
  Partition partition_;
  NewtonBlockMinimisers minimisers_;
  RowState state_;
  std::vector<double> bounds_;
  Penalty penalty_;
  Metric metric_;
  std::optional<BlockDriver> driver_;
};

}  // namespace aarbcd
