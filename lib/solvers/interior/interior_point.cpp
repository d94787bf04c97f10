#include "solvers/interior/interior_point.hpp"

#include <algorithm>
#include <cmath>

#include "certify/stall_rule.hpp"
#include "linear/plan/cost.hpp"
#include "model/minorant.hpp"
#include "model/scalar_loss.hpp"
#include "solvers/newton/outer_loop.hpp"

namespace aarbcd {
namespace {

// A step goes this share of the way to the nearest bound.
constexpr double kShareToBound = 0.995;
// How far the steps reduce the squared gradient. The predictor only sets the corrector's aim, while
// the corrector's error stays in the slopes.
constexpr double kPredictorReduction = 1e-4;
constexpr double kCorrectorReduction = 1e-10;
// The certificate is sought once the complementarity is this share of the allowed error, and may
// take the second share for its own.
constexpr double kReadyShare = 0.6;
constexpr double kCheckShare = 0.1;
// Without a penalty, users read the coefficients, whose error is far above the objective's. So a
// certified run goes on towards this share of the objective, while an iteration is cheap or cuts
// the complementarity by the second number.
constexpr double kPolishedShare = 1e-12;
constexpr double kFastFall = 10;
// Below this share of the objective, the slopes have lost the last digit of their room.
constexpr double kExhaustedShare = 1e-17;
// Short steps are common on the way, but not so many in a row without any progress.
constexpr StallRule::Settings kPathStall{.patience = 60, .least_fall = 1.01};

}  // namespace

InteriorPoint::InteriorPoint(const Workspace& work, Span alpha)
    : work_(work),
      alpha_(alpha),
      moves_(design_.rows()),
      w_(point_.coefficients().begin(), point_.coefficients().end()),
      whole_step_(w_),
      best_(w_),
      weights_norm_(std::sqrt(
          design_.row_sums().sum([&](Index i) { return square(given_.data.weight(i)); }))) {}

void InteriorPoint::move_to(ConstSpan w, const Problem& problem) {
  std::ranges::copy(w, point_.coefficients().begin());
  point_.start(problem);
  point_.secure_margins();
}

// At a corner, a margin's rounding error may cost its row's whole weight.
void InteriorPoint::consider(ConstSpan w) {
  move_to(w, given_);
  const double value =
      point_.value() * (1 + kBoundRounding) + point_.margin_error() * weights_norm_;
  if (!(value < best_value_)) return;
  best_value_ = value;
  std::ranges::copy(w, best_.begin());
}

CornerRows::Lengths InteriorPoint::solve(double share, double reduction) {
  point_.impose_terms([&](Span slope, Span curvature) {
    rows_.linearise(point_.margins(), share, slope, curvature);
  });
  work_.plans.stepper->expect_gap(kInfinity);
  work_.plans.stepper->find_step(point_, reduction, work_.monitor, work_.step);
  point_.multiply_columns(work_.step, moves_);
  return rows_.follow(moves_);
}

// An l2 ties the coefficients to the slopes, so that both must take the same share of their step.
void InteriorPoint::take_step() {
  const auto limited = [&](CornerRows::Lengths most, double share) {
    const double primal = std::min(share * most.primal, 1.0);
    const double dual = std::min(share * most.dual, 1.0);
    const double common = std::min(primal, dual);
    return given_.penalty.l2 > 0 ? CornerRows::Lengths{common, common}
                                 : CornerRows::Lengths{primal, dual};
  };
  const double foreseen =
      rows_.complementarity(limited(solve(0, kPredictorReduction), 1)) / rows_.complementarity();
  const CornerRows::Lengths lengths =
      limited(solve(std::max(std::pow(foreseen, 3), kEpsilon), kCorrectorReduction), kShareToBound);
  rows_.advance(lengths);
  point_.write_moved(1, work_.step, whole_step_);
  point_.write_moved(lengths.primal, work_.step, w_);
}

// At the best coefficients, whose terms the penalty's certificate needs to be small.
void InteriorPoint::bound_optimum() {
  move_to(best_, given_);
  const double tol = kCheckShare * std::max(work_.tol, kEpsilon);
  const double mean_weight = design_.row_sums().sum([&](Index i) {
    return given_.data.weight(i);
  }) / static_cast<double>(design_.all_rows());
  const double allowed = tol * point_.scale();
  Problem smooth = given_;
  double rounding = 0;
  // Beside a dead zone the margins are measured from their corners, where the curvature needs the
  // digits.
  if (const double zone = given_.loss->dead_zone(); zone > 0) {
    rounding = last_digit_error() +
               kTermRounding * zone * mean_weight * static_cast<double>(design_.all_rows());
    design_.team().for_each(design_.rows(), [&](Index i) {
      moves_[i] = given_.data.offset(i) - std::copysign(zone, alpha_[i]);
    });
    smooth.data.offsets = moves_;
    move_to(best_, smooth);
  }
  // A correction that takes a slope across its whole range then costs about that tolerance.
  const Minorant minorant(point_, alpha_, allowed / mean_weight);
  smooth.loss = &minorant;
  move_to(best_, smooth);
  point_.settle();
  const Verdict found = OuterLoop(work_, tol).check();
  const double least = point_.value() - point_.least_gain() - rounding;
  proven_bound_ = std::fmax(proven_bound_, least - found.gap);
  estimated_bound_ = std::fmax(estimated_bound_, least - found.estimate);
}

void InteriorPoint::judge_best(double excuse) {
  verdict_ = judge({.allowed = work_.tol * best_value_ + excuse,
                    .proven = std::max(best_value_ - proven_bound_, 0.0),
                    .is_provable = !given_.has_free_features(),
                    .estimate = std::max(best_value_ - estimated_bound_, 0.0)});
}

/// What rounding each row's decision value to a double may cost, at a corner.
double InteriorPoint::last_digit_error() const {
  return kTermRounding * design_.row_sums().sum([&](Index i) {
    return given_.data.weight(i) * (std::abs(point_.decision(i)) + std::abs(given_.data.offset(i)));
  });
}

// Only a whole step puts coefficients exactly on 0 or on a bound, so under an l1 or bounds the
// candidates are the whole steps' ends.
Status InteriorPoint::iterate() {
  const bool is_proximal = given_.penalty.is_nonsmooth();
  const bool polishes = !given_.has_penalised_features();
  consider(w_);
  judge_best(0);
  for (StallRule stall(kPathStall); !stall.is_stalled() && best_value_ > last_digit_error();) {
    if (const auto stop = work_.monitor.stop())
      return verdict_.converged ? Status::converged : *stop;
    const double before = rows_.complementarity();
    take_step();
    const double gap = rows_.complementarity();
    if (!(gap > kExhaustedShare * best_value_ && std::isfinite(gap))) break;
    stall.record(gap);
    const bool is_ready =
        gap <= kReadyShare * work_.tol * point_.value() || gap <= kPolishedShare * point_.value();
    consider(is_proximal ? whole_step_ : w_);
    judge_best(0);
    const bool checks = is_ready && !verdict_.converged;
    if (checks) {
      rows_.read_alpha(alpha_);
      bound_optimum();
      judge_best(0);
    }
    const bool is_cheap = pass_cost(design_) < kLeastPass || gap < before / kFastFall;
    if (verdict_.converged && !(polishes && is_cheap && gap > kPolishedShare * best_value_))
      return Status::converged;
    if (checks || is_proximal) move_to(w_, given_);
  }
  move_to(best_, given_);
  judge_best(last_digit_error());
  return verdict_.converged ? Status::converged : Status::stalled;
}

Status InteriorPoint::run() {
  try {
    const Status status = iterate();
    move_to(best_, given_);
    return status;
  } catch (...) {
    move_to(best_, given_);
    throw;
  }
}

}  // namespace aarbcd
