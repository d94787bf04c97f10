#include "solvers/engine/shape.hpp"

#include <algorithm>

#include "certify/certificate.hpp"
#include "linear/plan/cost.hpp"
#include "linear/plan/exact_choice.hpp"
#include "model/family.hpp"
#include "route/thresholds.hpp"
#include "solvers/dual/dual_solver.hpp"
#include "solvers/lanes/sweep_rows.hpp"

namespace aarbcd {

Shape shape_of(const Problem& problem, const Options& options, Index outputs, ConstSpan curvature) {
  // The augmented Lagrangian starts by giving a corner this curvature, over the spread.
  constexpr double kSmoothedCurvature = 4;
  const Design& design = *problem.matrix;
  const LossTraits& loss = problem.traits();
  const bool is_softmax = outputs > 1 && family_of(options.loss).couples_classes();
  const auto when = [](bool holds, Needs needs) { return holds ? needs : 0; };
  const bool groups_outputs = problem.penalty.has_groups() && outputs > 1;
  Shape shape{
      .needs =
          needs_of_method(options) | when(problem.penalty.has_groups(), need::kGroups) |
          when(groups_outputs, need::kGroupedOutputs) | when(!loss.smooth, need::kNonsmoothLoss) |
          when(!loss.has_dual || (groups_outputs && loss.has_parameter), need::kLossWithoutDual) |
          when(problem.penalty.l1 > 0, need::kL1) |
          when(problem.penalty.has_bounds(), need::kBounds) |
          when(problem.has_free_features(), need::kUnpenalised) |
          when(design.is_shared(), need::kRanks) | when(is_softmax, need::kSoftmax) |
          when(is_softmax && !problem.data.offsets.empty(), need::kSoftmaxOffsets),
      .is_quadratic = loss.quadratic,
      .has_loss_parameter = loss.has_parameter,
      .outputs = outputs,
      .threads = design.team().size(),
      .rows = design.all_rows(),
      .variables = design.variables()};
  if ((shape.needs & (need::kL1 | need::kGroups | need::kBounds | need::kUnpenalised)) != 0)
    return shape;

  const auto rows = static_cast<double>(design.all_rows());
  const double columns = design.team().sum(
      design.features(), [&](Index j) { return design.length(j) > 0 ? 1.0 : 0.0; });
  const double pass = std::max(pass_cost(design), kLeastPass);
  const double total_curvature = 2 * square(penalised_norm(problem));
  shape.is_small = pass_cost(design) < kLeastPass;
  shape.row_length = static_cast<double>(design.nonzeros()) / rows;
  shape.columns_per_row = columns / rows;
  shape.row_curvature = total_curvature / rows;
  shape.column_factor = dense_factor_cost(columns) / pass;
  shape.row_factor = dense_factor_cost(rows) / pass_cost(design);
  shape.has_raw_columns = !design.basis().empty();
  shape.dual_fits_memory =
      !design.ranks().any(DualSolver::bytes(design, false) >= design.budget().spare());
  shape.suits_single_precision = outputs > 1 && SweepRows::is_in_range(problem);

  // The rest takes passes, and matters only where the rows' factor is cheap and the columns' is
  // not.
  const auto copied = static_cast<double>(design.compressed().is_dense() ? 0 : design.nonzeros());
  if (design.is_shared() || shape.row_factor > kPassesOnDenseData ||
      dense_factor_cost(columns) < kPassesOnDenseData * kLeastPass ||
      !fits_memory(design, rows * rows / 2, copied))
    return shape;
  shape.row_gram = row_gram_cost(design) / pass_cost(design);
  for (Index i = 0; i < std::ssize(curvature); ++i) {
    const double largest =
        loss.smooth ? curvature[i] : kSmoothedCurvature / problem.spread * problem.data.weight(i);
    shape.stiffness = std::max(shape.stiffness, total_curvature * largest);
  }
  return shape;
}

}  // namespace aarbcd
