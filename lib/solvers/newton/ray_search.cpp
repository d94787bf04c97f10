#include "solvers/newton/ray_search.hpp"

#include <cmath>
#include <vector>

#include "certify/recession.hpp"
#include "linear/quadratic/planned_model.hpp"

namespace aarbcd {
namespace {

// On a separated row, Newton's method moves the margin by about 1 in every step, while other
// margins converge. A move above this is taken as a sign of separation.
constexpr double kLargeMove = 0.25;
// A margin this far in the direction in which its loss falls has a slope below 5e-5.
constexpr double kFarMargin = 10;
// After a ray is found, the fit goes on for at most this many epochs, which ordinarily fits the
// rows that are not separated.
constexpr Index kEpochsAfterRay = 300;

// Rows that turn out to block the ray are held in place, and it is projected again, up to this
// often.
constexpr int kMostProjections = 6;
constexpr Index kMostProjectionEpochs = 2000;
// A projection stops at rounding level, or it would run off along collinear columns' null space.
// That is this share of the ray's squared, column-scaled size, for each variable and each row.
constexpr double kProjectionNoise = kEpsilon * kEpsilon;
// The far rows' weight: small, so that each projection gains eight digits, but above the factor's
// shift.
constexpr double kFarWeight = 1e-8;
// A penalty that no curvature within the library's limits on data can move.
constexpr double kImmovable = 1e250;

bool is_far(const Point& point, Index row) {
  const Problem& problem = point.problem();
  return problem.escape(row) * (point.margins()[row] - problem.data.offset(row)) > 0 &&
         problem.escape(row) * point.margins()[row] >= kFarMargin * problem.traits().tail_scale;
}

/// Whether some margins still move far, and all of those are far out already.
bool only_far_rows_move(const Point& point, const Move& move) {
  const auto moves = [&](Index i) {
    return move.length * std::abs(point.direction()[i]) >=
               kLargeMove * point.problem().traits().tail_scale &&
           !std::isnan(point.problem().escape(i));
  };
  const RowSums rows = point.design().row_sums();
  return rows.count(moves) > 0 &&
         rows.count([&](Index i) { return moves(i) && !is_far(point, i); }) == 0;
}

}  // namespace

RaySearch::RaySearch(const Point& point, const Context& context)
    : context_(context),
      possible_(point.problem().traits().may_recede && point.problem().has_free_features()),
      found_(has_receding_column(point.problem())) {}

// Far along a ray, the free coefficients are a multiple of it plus a bounded part that fits the
// other rows. With R those rows and d the free coefficients, the ray is sought as d + e, for the e
// that takes out d's effect on R and changes the far rows least:
//
//   min_e |X_R (d + e)|^2 + kFarWeight |X_far e|^2,   repeated until X_R (d + e) is rounding.
std::vector<bool> RaySearch::receding_rows(const Point& point) const {
  const Problem& problem = point.problem();
  const Design& design = point.design();
  const Reservation held = design.reserve_vectors(2, 4);
  Buffer<double> ray(point.coefficients().begin(), point.coefficients().end());
  design.basis().to_step(ray);
  Buffer<double> weights(design.rows());
  design.team().for_each(design.rows(), [&](Index i) {
    weights[i] = std::isnan(problem.escape(i)) ? 0 : (is_far(point, i) ? kFarWeight : 1);
  });
  if (design.row_sums().count([&](Index i) { return is_far(point, i); }) == 0) return {};

  // A column with a bound takes part if its coefficient leads away from that.
  Buffer<double> held_fast(design.features());
  design.team().for_each(design.features(), [&](Index j) {
    const ColumnPenalty psi = problem.penalty.of(j);
    held_fast[j] = psi.is_absent() || (ray[j] != 0 && psi.is_open_towards(ray[j])) ? 0 : 1;
  });
  const Penalty penalty{is_zero(held_fast) ? 0 : kImmovable, design.features(), held_fast};
  PlannedModel model(design, automatic_request(true), PlannedModel::Growth::any, context_);
  const Options limits{.max_epochs = kMostProjectionEpochs};
  Monitor monitor(limits, context_.alarm);
  Buffer<double> moves(design.rows());
  Buffer<double> gradient(design.variables());
  Buffer<double> step(design.variables(), 0.0);
  const double noise = kProjectionNoise * static_cast<double>(design.variables()) *
                       static_cast<double>(design.all_rows());
  for (int round = 0;; ++round) {
    design.team().for_each(design.variables(), [&](Index j) {
      const bool takes_part = problem.is_free(j) && (j == design.features() || held_fast[j] == 0);
      const double moved = ray[j] + step[j];
      ray[j] = takes_part && problem.penalty.of(j).is_open_towards(moved) ? moved : 0;
    });
    if (std::vector<bool> rows = rows_along_ray(problem, ray); !rows.empty()) return rows;
    if (round == kMostProjections || monitor.stop()) return {};
    design.multiply(ray, moves);
    design.team().for_each(design.rows(), [&](Index i) {
      if (round > 0 && problem.escape(i) * moves[i] < 0) weights[i] = 1;
      if (weights[i] < 1) moves[i] = 0;
    });
    design.correlate(moves, gradient);
    const double size = design.row_sums().sum([&](Index i) { return square(moves[i]); });
    model.move_to(weights, penalty, PlannedModel::Accuracy::exact);
    model.solve(gradient,
                {.tolerance = {.least_eigenvalue = 0},
                 .value = size,
                 .is_objective = false,
                 .monitor = monitor,
                 .noise = noise * size},
                step);
  }
}

bool RaySearch::ends_run(const Point& point, const Move& move, double tol, const Monitor& monitor) {
  if (!possible_ && !found_) return false;
  if (separates_every_row(point)) return found_ = true;
  if (!found_) {
    found_at_ = monitor.epochs();
    if (only_far_rows_move(point, move) && ++suspicious_moves_ == next_try_) {
      next_try_ *= 2;
      found_ = !receding_rows(point).empty();
    }
  }
  return found_ &&
         (move.gain <= tol * point.scale() || monitor.epochs() > found_at_ + kEpochsAfterRay);
}

void RaySearch::look_once_more(const Point& point) {
  if (possible_ && !found_) found_ = !receding_rows(point).empty();
}

}  // namespace aarbcd
