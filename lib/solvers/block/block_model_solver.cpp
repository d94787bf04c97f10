#include "solvers/block/block_model_solver.hpp"

#include <utility>

namespace aarbcd {

BlockModelSolver::BlockModelSolver(QuadraticModel& model)
    : model_(model),
      held_(model.design().budget(), BlockDriver::bytes(model.partition().size()),
            "a block method"),
      state_(model),
      revision_(model.revision()) {
  follow_model();
}

void BlockModelSolver::follow_model() {
  const Options& options = model_.context().options;
  driver_.reset();
  metric_ = {};
  metric_ = block_metric(model_.design(), model_.partition(), model_.partition().last(),
                         model_.tiles(), model_.curvature(), model_.penalty(), options.block_norm);
  if (options.block_norm == BlockNorm::diagonal) state_.tighten(metric_);
  driver_.emplace(options, state_, metric_);
}

Index BlockModelSolver::solve(const InnerSolve& inner, Span solution) {
  if (std::exchange(revision_, model_.revision()) != model_.revision()) {
    state_.update_cross_product();
    follow_model();
  }
  const Index before = inner.monitor.epochs();
  // Counted from 0, a model's value keeps the digits that restarts go by, however large the
  // objective.
  state_.start(inner.is_objective ? inner.value : 0);
  driver_->run(inner);
  state_.read(0, solution);
  return inner.monitor.epochs() - before;
}

}  // namespace aarbcd
