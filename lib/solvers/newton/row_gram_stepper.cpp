#include "solvers/newton/row_gram_stepper.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "certify/certificate.hpp"
#include "linear/plan/cost.hpp"
#include "linear/plan/exact_choice.hpp"

namespace aarbcd {
namespace {

// D^-1 must exist, so a row's curvature is raised to at least this share of the level at which it
// would affect the step.
constexpr double kLeastCurvatureShare = 1e-10;

}  // namespace

RowGramStepper::RowGramStepper(const Problem& problem, const Context& context)
    : loss_(problem.traits()),
      held_(problem.matrix->reserve_vectors(6, 3)),
      transposed_(problem.matrix->compressed().transposed(), false, problem.matrix->team(),
                  problem.matrix->budget()),
      inverse_factors_(problem.matrix->features(), 1.0),
      beta_(problem.matrix->rows(), 0.0),
      products_(problem.matrix->variables(), 0.0) {
  for (Index j = 0; j < std::ssize(problem.penalty.factors); ++j)
    inverse_factors_[j] = problem.matrix->length(j) > 0 ? 1 / problem.penalty.factors[j] : 0;
  std::vector<Id> rows(transposed_.features());
  std::iota(rows.begin(), rows.end(), 0);
  block_ = make_exact_block(transposed_, std::move(rows), inverse_factors_, context,
                            problem.penalty.factors.empty());
}

// With K = X F^-1 X' for the penalty factors F, the block holds  K + l2 D^-1.
void RowGramStepper::factorise(const Point& point) {
  const double l2 = point.problem().penalty.l2;
  const double least = kLeastCurvatureShare / (1 + 2 * square(penalised_norm(point.problem())));
  Buffer<double> inverse(beta_.size());
  for (std::size_t i = 0; i < inverse.size(); ++i)
    inverse[i] = 1 / std::max(point.curvature()[i], least);
  if (std::exchange(l2_, l2) == l2 && inverse == inverse_curvature_) return;
  inverse_curvature_ = std::move(inverse);
  block_->factorise({l2, transposed_.features(), inverse_curvature_});
  if (!point.design().has_intercept()) return;
  solved_ones_.assign(beta_.size(), 1.0);
  solve(solved_ones_);
}

/// x = (D^-1 + X L^-1 X')^-1 x
void RowGramStepper::solve(Span x) {
  const std::span<const Id> rows = block_->columns();
  Buffer<double> ordered(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) ordered[k] = l2_ * x[rows[k]];
  block_->solve(ordered);
  for (std::size_t k = 0; k < rows.size(); ++k) x[rows[k]] = ordered[k];
}

/// The step to  L^-1 X' beta.  What a whole step has left of it is rounding, and is dropped.
void RowGramStepper::write_step(const Point& point, Span step) const {
  const ConstSpan w = point.coefficients();
  point.design().team().for_each(point.design().features(), [&](Index j) {
    const double change = products_[j] * inverse_factors_[j] / l2_ - w[j];
    step[j] = std::abs(change) <= 4 * kEpsilon * std::abs(w[j]) ? 0 : change;
  });
}

// At the model's minimiser  beta = -(phi' + D e),  for the margins' change e,  and sum beta = 0 if
// there is an intercept. So with e the change that the present beta gives, its correction solves
//
//   (D^-1 + X L^-1 X') d + c 1 = -D^-1 (beta + phi') - e,     1'd = -1'beta.
//
// The right side comes from the data, so each step also corrects the rounding of the Gram matrix.
void RowGramStepper::find_step(const Point& point, double /*tol*/, Monitor& monitor, Span step) {
  const Design& design = point.design();
  factorise(point);
  if (is_zero(point.coefficients().first(design.features()))) {
    std::fill(beta_.begin(), beta_.end(), 0.0);
    std::fill(products_.begin(), products_.end(), 0.0);
  }
  write_step(point, step);
  if (design.has_intercept()) step.back() = 0;
  Buffer<double> d(beta_.size());
  design.multiply(step, d);
  for (std::size_t i = 0; i < d.size(); ++i)
    d[i] = -inverse_curvature_[i] * (beta_[i] + point.slope()[i]) - d[i];
  solve(d);
  if (design.has_intercept()) {
    const RowSums rows = design.row_sums();
    step.back() = rows.sum([&](Index i) { return d[i] + beta_[i]; }) /
                  rows.sum([&](Index i) { return solved_ones_[i]; });
    add_scaled(design.rows(), -step.back(), solved_ones_.data(), d.data());
  }
  add_scaled(design.rows(), 1, d.data(), beta_.data());
  Buffer<double> moved(products_.size());
  design.correlate(d, moved);
  add_scaled(design.features(), 1, moved.data(), products_.data());
  write_step(point, step);
  monitor.end_epoch(1, point.value(), kNoGap);
}

}  // namespace aarbcd
