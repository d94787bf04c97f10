// A block method on a small ridge problem, to be stepped one iteration at a time.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "linear/plan/blocks.hpp"
#include "solvers/block/block_method.hpp"
#include "solvers/block/quadratic_state.hpp"
#include "solvers/block/row_state.hpp"
#include "solvers/newton/block_minimisers.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {

/// The options must give the blocks; the columns that they leave out are exact.
class Rig {
 public:
  enum class Scheme { cross_products, rows };

  Rig(const DenseProblem& problem, const Options& options, Scheme scheme)
      : context(options),
        design_(sparse(problem.x), false, Team(options.threads)),
        loss_(make_loss(options, widest_vectors())),
        point_(design_),
        minimisers_(context) {
    std::fill(point_.coefficients().begin(), point_.coefficients().end(), 0.0);
    const Penalty penalty{options.l2, design_.features()};
    point_.start({&design_, {problem.y, problem.weights}, loss_.get(), penalty});
    point_.settle();
    const PlanRequest request{{}, true, given_exact_block(design_, options), given_blocks(options)};
    model_ =
        std::make_unique<QuadraticModel>(design_, request, point_.curvature(), penalty, context);
    model_->set_gradient(point_.gradient());
    if (scheme == Scheme::cross_products) {
      auto made = std::make_unique<QuadraticState>(*model_);
      made->start(point_.value());
      state = std::move(made);
    } else {
      auto made = std::make_unique<RowState>(design_, model_->partition(), minimisers_);
      made->start(point_);
      state = std::move(made);
    }
    metric = block_metric(design_, model_->partition(), model_->partition().blocks(),
                          model_->tiles(), point_.curvature(), penalty, options.block_norm);
    steps_ = std::make_unique<BlockSteps>(*state, metric);
    method = make_method(options, *steps_);
  }

  /// s u + v, by column.
  [[nodiscard]] Vector point(double s) const {
    Vector x(design_.features());
    for (Index j = 0; j < x.size(); ++j)
      x[model_->partition().columns[j]] = s * state->u()[j] + state->v()[j];
    return x;
  }
  [[nodiscard]] Vector output() const { return point(method->scale()); }

  Context context;
  std::unique_ptr<State> state;
  Metric metric;
  std::unique_ptr<BlockMethod> method;

 private:
  Design design_;
  std::unique_ptr<RowLoss> loss_;
  Point point_;
  NewtonBlockMinimisers minimisers_;
  std::unique_ptr<QuadraticModel> model_;
  std::unique_ptr<BlockSteps> steps_;
};

/// `count` consecutive blocks of `size` columns, the paper's norm and the paper's schedule.
inline Options paper_options(Method method, Index count, Index size) {
  Options options{.l2 = 0.1, .intercept = false, .method = method, .seed = 5};
  for (Index i = 0; i < count; ++i) options.blocks.push_back(counting(i * size, (i + 1) * size));
  options.block_norm = BlockNorm::euclidean;
  options.restarts = false;
  return options;
}

}  // namespace aarbcd::test
