#include "panel/panel_newton.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "panel/softmax_rays.hpp"

namespace aarbcd {
namespace {

// How far conjugate gradients reduce the squared residual. Newton's model is trusted only so far at
// first, and further as the steps shrink; the objective itself is solved until rounding stops them.
constexpr double kLoosestReduction = 0.03;
constexpr double kTightestReduction = 1e-4;
constexpr double kFullReduction = 1e-24;
// A scaled gradient's square below this share of the value, for each variable, is rounding.
constexpr double kGradientNoise = 1e-30;
// A correction of the dual point reduces the squared residual by this much at most, which conjugate
// gradients' own rounding allows. The next starts from fresh products, up to so many in all.
constexpr double kCorrectionReduction = 1e-14;
constexpr int kMostCorrections = 4;
// The estimate needs the residual's scaled square to be this share of the allowed error.
constexpr double kCorrectedShare = kLeastCoveredEigenvalue / 100;
// A change of this share of the value is rounding.
constexpr double kUnseenChange = 1e-13;
// A step that gained this share of the aim has as good as ended Newton's method.
constexpr double kLastStepShare = 0.01;
// A long step that changes nothing may be a ray on which the objective falls for ever. So many more
// let the rest of the step die away.
constexpr int kStepsToShowRay = 4;
// A step must gain this share of what its slope promises. Otherwise a parabola gives the next
// length, within these shares of the last.
constexpr double kSufficientGain = 1e-4;
constexpr double kShortestRetry = 0.1;
constexpr double kLongestRetry = 0.5;
// A face may have more coefficients than the rows can tell apart, so its Hessian is damped. That
// changes by this factor as the steps fit their box or not.
constexpr double kFirstDamping = 1e-2;
constexpr double kMostDamping = 1e6;
constexpr double kLeastDamping = 1e-14;
constexpr double kDampingFactor = 10;

}  // namespace

PanelNewton::PanelNewton(PanelPoint& point, PanelBlocks& blocks, const Options& options,
                         Index patience)
    : point_(point),
      blocks_(blocks),
      tol_(options.tol),
      patience_(patience),
      has_kinks_(point.problem().penalty.has_kinks()),
      has_free_features_(point.problem().has_free_features()),
      lanes_(point.width()),
      damping_(kFirstDamping) {
  point.keep_curvature();
  if (!has_kinks_) whole_.emplace(point, blocks);
}

void PanelNewton::describe(Report& report) const {
  const bool quadratic = point_.problem().traits().quadratic;
  report.method = !quadratic ? "newton-cg" : (blocks_.is_exact() ? "cholesky" : "cg");
  report.form = Form::primal;
  report.exact_block_size = blocks_.size();
}

void PanelNewton::take(std::span<const Arrival> arrivals) {
  for (const Arrival& each : arrivals) lanes_[each.lane] = {};
  recedes_ = has_free_features_ && has_receding_coefficient(point_);
}

void PanelNewton::move_model(const ByLane& lanes, bool admits) {
  if (has_kinks_) {
    face_.reset();
    face_.emplace(point_, blocks_, admits ? damping_ : 0, admits);
  } else {
    whole_->move_to_point();
    whole_->prepare(lanes);
  }
}

PanelGoal PanelNewton::goal_for(Seats& seats) const {
  const Problem& problem = point_.problem();
  const double noise = kGradientNoise * static_cast<double>(point_.design().variables());
  PanelGoal goal{.lanes = {}, .reduction = {}, .gap = {}, .floor = ByLane(point_.width(), noise)};
  for (Index l = 0; l < point_.width(); ++l) {
    goal.lanes.push_back(seats[l].is_busy() ? 1 : 0);
    goal.reduction.push_back(
        problem.traits().quadratic
            ? kFullReduction
            : std::clamp(std::sqrt(lanes_[l].decrement), kTightestReduction, kLoosestReduction));
    goal.gap.push_back(has_kinks_ || has_free_features_ ? 0 : kFirstAim * seats[l].aim);
  }
  return goal;
}

// Under kinks the step stays on one piece of the penalty, so the objective is smooth along it.
void PanelNewton::search_line(const ByLane& lanes, const ByLane& decrements, Seats& seats) {
  const Index width = point_.width();
  const std::vector<Id>& variables = model().variables().ids;
  const Panel& step = model().step();
  Panel& origin = model().scratch();
  Panel& w = point_.coefficients();
  for_items(point_.team(), step,
            [&](Index item) { std::copy_n(w[variables[item]], width, origin[item]); });
  const ByLane before = point_.values();
  ByLane lengths = lanes;
  for (bool is_settled = false; !is_settled;) {
    for_items(
        point_.team(), step, [&, bounded = point_.problem().penalty.has_bounds()](Index item) {
          double* own = w[variables[item]];
          for_lanes(width, [&](Index l) {
            own[l] = origin[item][l] + (lengths[l] != 0 ? lengths[l] * step[item][l] : 0);
          });
          for (Index l = 0; bounded && l < point_.classes(); ++l)
            own[l] = point_.problem().penalty.of(variables[item]).snapped(own[l], step[item][l]);
        });
    point_.forget();
    point_.evaluate();
    seats.end_epoch(1, point_.values(), ByLane(width, kNoGap));
    is_settled = true;
    for (Index l = 0; l < width; ++l) {
      const double promised = lengths[l] * decrements[l];
      const double rise = point_.values()[l] - before[l];
      const double unseen = kUnseenChange * before[l];
      if (lengths[l] == 0 || rise <= unseen - kSufficientGain * promised) continue;
      is_settled = false;
      const double least = promised / (2 * (rise + promised));
      lengths[l] *= least > kShortestRetry ? std::min(least, kLongestRetry) : kShortestRetry;
      if (!(promised > unseen && std::isfinite(promised))) lengths[l] = 0;
    }
  }
  for (Index l = 0; l < width; ++l) {
    if (lanes[l] != 0)
      lanes_[l].decrement = lengths[l] > 0 ? std::max(decrements[l] / before[l], 0.0) : 0;
  }
}

void PanelNewton::step(Seats& seats) {
  const PanelGoal goal = goal_for(seats);
  if (has_free_features_) point_.refine_products();
  move_model(goal.lanes, true);
  bool is_final = true;
  if (face_) {
    is_final = face_->minimise(goal, seats);
    damping_ =
        std::max(is_final ? damping_ / kDampingFactor : damping_ * kDampingFactor, kLeastDamping);
  } else {
    whole_->minimise(goal, seats);
  }
  search_line(goal.lanes, model().decrements(), seats);
  for (Lane& lane : lanes_) {
    lane.must_step = false;
    if (!is_final && damping_ < kMostDamping)
      lane.decrement = kInfinity;  // a short step then says nothing
  }
  if (!has_free_features_ || recedes_) return;
  const Ray ray = follow_ray(point_, model().step(), model().variables().ids);
  recedes_ = ray == Ray::recedes || follow_ray(point_, point_.coefficients(), {}) == Ray::recedes;
  const bool is_unseen = !(lanes_[0].decrement > kUnseenChange);
  long_unseen_steps_ = ray == Ray::gains_and_harms && is_unseen ? long_unseen_steps_ + 1 : 0;
}

// Free columns get no gap, so the steps go on until rounding hides them.
void PanelNewton::judge(Seats& seats) {
  for (Index l = 0; l < point_.width(); ++l) {
    Seat& seat = seats[l];
    Lane& lane = lanes_[l];
    if (!seat.is_busy()) continue;
    if (lane.last_epoch < 0) lane.last_epoch = seat.epochs + patience_;
    const double value = point_.values()[l];
    const bool has_gap = !has_kinks_ && !has_free_features_;
    const double last_step = has_free_features_ ? 0 : kLastStepShare * seat.aim;
    seat.is_ready =
        !lane.must_step && (!(lane.decrement > std::max(last_step, kUnseenChange)) ||
                            (has_gap && point_.gradient_terms()[l] <= seat.aim * value));
    if (recedes_ && lane.decrement * value <= std::max(tol_, kUnseenChange) * seat.first_value)
      seat.ending = Status::no_minimiser;
    if (!seat.is_ready && seat.epochs >= lane.last_epoch) seat.ending = Status::stalled;
  }
}

// Newton's step corrects the dual point, which serves free columns and columns of any scale.
LaneVerdict PanelNewton::check_thoroughly(Seats& seats) {
  point_.evaluate();
  for (Index l = 0; l < point_.classes(); ++l) seats[l].is_ready = false;
  PanelGoal goal = goal_for(seats);
  std::fill(goal.reduction.begin(), goal.reduction.end(), kCorrectionReduction);
  std::fill(goal.gap.begin(), goal.gap.end(), 0);
  std::fill(goal.floor.begin(), goal.floor.end(), kCorrectedShare * tol_);
  const auto diagonal = [&](Index j) {
    const Index item = model().variables().find(static_cast<Id>(j));
    return item < 0 ? nullptr : model().variables().diagonal[item];
  };
  LaneVerdict best;
  point_.refine_products();
  for (int round = 0; round < kMostCorrections && !best.converged && seats.is_any_busy(); ++round) {
    move_model(goal.lanes, false);
    model().minimise(goal, seats);
    model().correct_alpha();
    const LaneVerdict plain = certify(point_, tol_).front();
    point_.refine_products();
    const LaneVerdict found = estimate_error(point_, plain, tol_, diagonal);
    if (found.estimate < best.estimate) best = found;
    if (!(found.row_terms <= tol_ * found.value)) break;
  }
  for (Index l = 0; l < point_.classes(); ++l) seats[l].is_ready = true;
  return best;
}

std::vector<LaneVerdict> PanelNewton::improve(Seats& seats) {
  point_.evaluate();
  try {
    for (judge(seats); !seats.is_certificate_due(); judge(seats)) step(seats);
    std::vector<LaneVerdict> verdicts = certify(point_, tol_);
    for (Index l = 0; l < point_.width(); ++l) lanes_[l].must_step = seats[l].is_ready;
    const bool may_recede = long_unseen_steps_ > 0 && long_unseen_steps_ < kStepsToShowRay;
    if (point_.problem().is_joint() && !verdicts[0].converged && !seats[0].ending && !may_recede &&
        !(lanes_[0].decrement > kUnseenChange)) {
      const LaneVerdict found = check_thoroughly(seats);
      if (found.estimate < verdicts[0].estimate) std::fill(verdicts.begin(), verdicts.end(), found);
    }
    return verdicts;
  } catch (const Halted&) {  // from a factor, before the point has moved
    seats.check_limits();
    point_.evaluate();
    return certify(point_, tol_);
  }
}

}  // namespace aarbcd
