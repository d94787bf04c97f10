#include "certify/given_dual.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace aarbcd {
namespace {

/// Calls visit(row, low, high) with the conjugate's domain, and returns the sum of what it returns.
template <class Visit>
double sum_with_domains(const Problem& problem, const Visit& visit) {
  return problem.matrix->row_sums().scalars([&](Range rows) {
    Sums<1> sum{};
    RowValues low;
    RowValues high;
    for_batches(rows, [&](RowBatch batch) {
      problem.loss->dual_domains(problem.data, batch, low.data(), high.data());
      for (Index k = 0; k < batch.size; ++k) sum[0] += visit(batch.first + k, low[k], high[k]);
    });
    return sum;
  })[0];
}

// An intercept asks for sum alpha = 0. The excess is taken first from the rows inside their
// domains, in proportion to their room, which costs least. What they cannot take comes off the rows
// of its own sign, which is always possible, since 0 is in every domain.
void make_feasible(const Problem& problem, Span alpha) {
  double excess = sum_with_domains(problem, [&](Index i, double low, double high) {
    return alpha[i] = std::isfinite(alpha[i]) ? std::clamp(alpha[i], low, high) : 0;
  });
  if (!problem.matrix->has_intercept() || excess == 0) return;
  const auto room = [&](Index i, double low, double high) {
    return std::min({alpha[i] - low, high - alpha[i], problem.data.weight(i)});
  };
  const double total_room = sum_with_domains(problem, room);
  const double share = total_room > 0 ? std::clamp(excess / total_room, -1.0, 1.0) : 0;
  excess = sum_with_domains(problem, [&](Index i, double low, double high) {
    return alpha[i] = std::clamp(alpha[i] - share * room(i, low, high), low, high);
  });
  const RowSums rows = problem.matrix->row_sums();
  const double side = rows.sum([&](Index i) { return alpha[i] * excess > 0 ? alpha[i] : 0; });
  if (side == 0) return;
  const double kept = std::max(1 - excess / side, 0.0);
  problem.matrix->team().for_each(std::ssize(alpha),
                                  [&](Index i) { alpha[i] *= alpha[i] * excess > 0 ? kept : 1; });
}

// A residual on the rim of a dead zone has the zone's last digit. If it was rounded inwards it
// shows neither a loss nor a slope, although at a corner that digit costs the row's whole weight.
double rim_rounding(const Point& point) {
  const Problem& problem = point.problem();
  const double zone = problem.loss->dead_zone();
  if (zone == 0 || problem.traits().smooth) return 0;
  const double digit = kEpsilon * zone;
  return digit * point.design().row_sums().sum([&](Index i) {
    return std::abs(point.margins()[i]) >= zone - digit ? problem.data.weight(i) : 0;
  });
}

}  // namespace

GivenDual::GivenDual(const Problem& problem, Span alpha)
    : alpha_(alpha),
      held_(problem.matrix->reserve_vectors(0, 1)),
      products_(problem.matrix->variables()) {
  make_feasible(problem, alpha);
  problem.matrix->correlate(alpha, products_);
}

// The terms of verdict.hpp, as they stand. The margins' rounding error changes the rows' terms by
// at most its norm times that of  phi'(t) - alpha,  which at the hinge's corner may be as large as
// the weights.
Verdict GivenDual::check(const Point& point, double tol) const {
  const Problem& problem = point.problem();
  const Design& design = point.design();
  const ConstSpan alpha = alpha_;
  const Sums<3> rows = design.row_sums().scalars([&](Range range) {
    Sums<3> sums{};
    for_batches(range, [&](RowBatch batch) {
      const Index first = batch.first;
      sums[0] +=
          problem.loss->dual_terms(problem.data, batch, &point.margins()[first], &alpha[first])
              .terms;
      sums[1] += dot(batch.size, &alpha[first], &alpha[first]);
      sums[2] +=
          sum_terms(batch.size, [&](Index k) { return square(problem.data.weight(first + k)); });
    });
    return sums;
  });
  const auto [row_terms, squared_alpha, squared_weights] = rows;
  const double slope_error = problem.traits().smooth ? point.slope_norm() + std::sqrt(squared_alpha)
                                                     : std::sqrt(squared_weights);

  const ConstSpan w = point.coefficients();
  const double column_terms = problem.penalty.sum(design.team(), [&](Index j, ColumnPenalty psi) {
    return psi.l2 > 0 ? psi.gap(products_[j] + psi.l2 * w[j]) : 0;
  });
  // What rounding leaves of sum alpha moves the products as much as their own rounding does.
  const double moved =
      2 * static_cast<double>(design.all_rows()) * kEpsilon * std::sqrt(squared_alpha);
  const GapSums sums{row_terms + point.margin_error() * slope_error + rim_rounding(point),
                     column_terms, penalised_norm(problem) * moved};
  Verdict verdict = verdict_on_gap(point, sums.gap(), tol);
  verdict.penalised_terms = row_terms + column_terms;
  return verdict;
}

}  // namespace aarbcd
