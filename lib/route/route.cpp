#include "route/route.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <string_view>

#include "route/thresholds.hpp"

namespace aarbcd {

namespace {

using enum SolverId;

constexpr std::string_view kCornerReason = "the loss has no derivative at its corner";

bool has(const Shape& shape, Needs needs) {
  return (shape.needs & needs) != 0;
}

/// Whether the solver can serve the problem, and has not given up on an earlier one like it.
bool may_run(const Shape& shape, SolverId solver) {
  return can_serve(solver, shape.needs) && std::ranges::count(shape.given_up, solver) == 0;
}

double newton_steps(const Shape& shape) {
  return shape.is_quadratic ? 1 : kTypicalNewtonSteps;
}

// The columns' factor keeps more digits, so the rows' must be the smaller one.
bool is_row_factor_cheap(const Shape& shape) {
  return shape.columns_per_row > 1 && !shape.has_raw_columns &&
         shape.row_gram + newton_steps(shape) * shape.row_factor <= kPassesOnDenseData;
}

bool row_factor_pays(const Shape& shape) {
  if (shape.planned) return shape.planned == row_newton;
  return is_row_factor_cheap(shape) && shape.stiffness < kLargestRowStiffness;
}

bool has_dear_grams(const Shape& shape) {
  const auto classes = static_cast<double>(shape.outputs);
  const double least = has(shape, need::kSoftmax) ? kLeastJointSweptProducts : kLeastSweptProducts;
  return shape.outputs > 1 && !shape.is_quadratic && classes * shape.row_length >= least &&
         shape.row_curvature < kSweptCurvaturePerClass * classes;
}

// In a panel a sweep costs much less than a step of conjugate gradients. It is then worth trying on
// data of any shape, unless one factor would serve all outputs.
bool dual_pays(const Shape& shape) {
  double least = shape.outputs > 1 && !shape.is_quadratic ? 0 : kLeastColumnsPerRow;
  if (shape.is_quadratic && shape.outputs == 1 && has(shape, need::kAutomaticMethod) &&
      shape.row_curvature < kWellPenalisedRow)
    least = kWellPenalisedColumnsPerRow;
  if (!has(shape, need::kAutomaticMethod) && shape.rows > kMostCachedRows &&
      shape.row_length >= kLongRow)
    least = std::min(least, kUncachedColumnsPerRow);

  return shape.columns_per_row >= least && shape.dual_fits_memory &&
         (has_dear_grams(shape) || newton_steps(shape) * shape.column_factor > kPassesPerSolve);
}

Route route_for_table(const Shape& shape) {
  const Index levels = takes_levels_as_covariates(shape) ? shape.table->penalised_levels : 0;
  if (has(shape, need::kSoftmax)) return {{one_hot, "softmax couples the classes' effects"}};
  if (has(shape, need::kNonsmoothLoss)) return {{one_hot, kCornerReason}};
  if (!can_serve(absorbed_newton, shape.needs & ~need::kGroups))
    return {{one_hot, "a method or its options were chosen"}};
  if (shape.table->covariates + levels > kMostCovariates)
    return {
        {one_hot, "there are too many columns beside the absorbed terms for their Gram matrix"}};
  return {{absorbed_newton, "the table has absorbed terms"}, {one_hot, ""}};
}

Route route_for_softmax(const Shape& shape) {
  const Stage primal{softmax_newton, "softmax couples the classes"};
  if (has(shape, need::kDual)) {
    if (shape.suits_single_precision) return {{panel_sweeps, "the dual form was chosen"}};
    throw OptionError(
        "form is dual; under softmax that needs l2, the weights and the columns' squared "
        "norms from 1e-12 to 1e12, and form auto has no such limit");
  }
  if (!may_run(shape, panel_sweeps) || !shape.suits_single_precision || !dual_pays(shape))
    return {primal};
  if (has_dear_grams(shape))
    return {{panel_sweeps, "the classes' Gram matrices are dear", kPatienceBeforeDearGrams},
            primal};
  return {{panel_sweeps, "a factor of the columns is dear", kPatienceBeforePanel}, primal};
}

// Columns that had to be centred are too raw for the panel's certificate, and one factor of the
// rows serves every output of a quadratic as it is.
Route route_for_panel(const Shape& shape) {
  const bool is_forced = has(shape, need::kDual | need::kNonsmoothLoss);
  const bool shares_row_factor =
      shape.is_quadratic && can_serve(row_newton, shape.needs) && is_row_factor_cheap(shape);
  if (shape.outputs < kLeastPanelOutputs * std::min(shape.threads, 2) || shape.is_small ||
      shape.has_raw_columns || shares_row_factor || shape.has_loss_parameter)
    return {};

  Route route;
  if (may_run(shape, panel_sweeps) && shape.suits_single_precision &&
      (is_forced || dual_pays(shape))) {
    route.push_back({panel_sweeps, "many outputs share each pass"});
    if (!has(shape, need::kDual))
      route.back().patience = shape.is_quadratic ? kPatienceBeforePanel : kPatienceBeforeSingles;
  }
  const bool shares_factor =
      shape.is_quadratic || (shape.outputs >= kFullPanel && shape.row_length >= kLongRow &&
                             shape.column_factor > kPassesPerSolve);
  if (can_serve(panel_newton, shape.needs) && shares_factor)
    route.push_back(
        {panel_newton, "many outputs share each pass and one factor", kPanelNewtonPatience});
  return route;
}

// The columns' factor comes last, because it keeps more digits than the rows' Gram matrix.
Route route_for_nonsmooth_loss(const Shape& shape) {
  const Stage interior{.solver = interior_point,
                       .reason = kCornerReason,
                       .inner = has(shape, need::kL1 | need::kBounds) ? proximal_newton : newton};
  if (!can_serve(dual_sweeps, shape.needs)) {
    constexpr Index kLeastRowsPerKept = 5;  // it solves about three problems of that size
    const bool is_tall =
        shape.rows > kLeastRowsPerKept * rows_to_aggregate(shape.rows, shape.variables);
    if (!is_tall || has(shape, need::kRanks) ||
        std::ranges::count(shape.given_up, row_aggregation) > 0)
      return {interior};
    return {{row_aggregation, "the loss has corners, and few of the rows will be near one"},
            interior};
  }
  if (!can_serve(augmented_lagrangian, shape.needs)) return {{dual_sweeps, kCornerReason}};
  Route route{{dual_sweeps, kCornerReason, kDualPatience}};
  if (!has(shape, need::kDual) && row_factor_pays(shape))
    route.push_back({.solver = augmented_lagrangian, .reason = "", .inner = row_newton});
  route.push_back({.solver = augmented_lagrangian, .reason = "", .inner = newton});
  if (!has(shape, need::kDual)) route.push_back(interior);
  return route;
}

// A quadratic's plan, once it is paid for, beats the sweeps along a path: conjugate gradients make
// more of a good start.
Route route_for_smooth_problem(const Shape& shape) {
  if (has(shape, need::kDual)) return {{dual_sweeps, "the dual form was chosen"}};
  Route route;
  if (may_run(shape, row_newton) && shape.given_up.empty() && row_factor_pays(shape)) {
    route.push_back({row_newton, "the data is wide, and a factor of the rows is cheap"});
  } else if (may_run(shape, dual_sweeps) && shape.given_up.empty() && dual_pays(shape) &&
             !(shape.planned && shape.is_quadratic)) {
    route.push_back({dual_sweeps, "the data is wide, and a factor is dear", kDualPatience});
  }
  if (can_serve(newton, shape.needs)) {
    route.push_back({newton, "the objective is smooth"});
  } else {
    route.push_back({can_serve(block_newton, shape.needs) ? block_newton : block_method,
                     "the method was chosen"});
  }
  return route;
}

}  // namespace

Route choose_route(const Shape& shape, const Options& options) {
  require_served(shape.needs, options);
  if (shape.table) return route_for_table(shape);
  if (has(shape, need::kGroups))
    return {{shape.outputs > 1 ? panel_groups : group_newton, "there is a group_l1"}};
  if (has(shape, need::kSoftmax)) return route_for_softmax(shape);
  if (shape.outputs > 1) return route_for_panel(shape);
  if (has(shape, need::kNonsmoothLoss)) return route_for_nonsmooth_loss(shape);
  if (has(shape, need::kL1 | need::kBounds))
    return {{proximal_newton, "there is an l1 or a bound"}};
  return route_for_smooth_problem(shape);
}

// Only covariates can have an l1, bounds, groups or scales.
bool takes_levels_as_covariates(const Shape& shape) {
  const auto [covariates, levels, penalties, standardizes] = *shape.table;
  return has(shape, need::kL1 | need::kBounds | need::kGroups) || standardizes ||
         (levels <= kCovariatesPerSolve * penalties && covariates + levels <= kMostCovariates);
}

// A sample of m rows leaves the margins an error of about sqrt(p / m) spreads. The rows within
// three such errors of a corner are then as many as the sample.
Index rows_to_aggregate(Index rows, Index variables) {
  return static_cast<Index>(
      2 * std::cbrt(static_cast<double>(variables) * square(static_cast<double>(rows))));
}

Index extended_patience(double least_factor, const std::function<double()>& collinear_share) {
  const bool has_cure =
      least_factor < kCheapFactorPasses || collinear_share() > kLeastCollinearShare;
  return has_cure ? kDualPatience : kDualPatienceWithoutCure;
}

}  // namespace aarbcd
