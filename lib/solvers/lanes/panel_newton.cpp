#include "solvers/lanes/panel_newton.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "model/line_search.hpp"
#include "solvers/lanes/softmax_rays.hpp"

namespace aarbcd {
namespace {

// The forcing terms (Eisenstat and Walker 1996), by which conjugate gradients reduce the squared
// residual. They tighten with the root of Newton's decrement, between the first two limits. A
// quadratic is solved to the third.
constexpr double kLoosestReduction = 0.03;
constexpr double kTightestReduction = 1e-4;
constexpr double kFullReduction = 1e-24;
// A scaled gradient's square below this share of the value, for each variable, is rounding.
constexpr double kGradientNoise = 1e-30;
// A correction of the dual point reduces the squared residual by this much at most, which conjugate
// gradients' own rounding allows. The next starts from fresh products, up to this many in all.
constexpr double kCorrectionReduction = 1e-14;
constexpr int kMostCorrections = 4;
// The estimate needs the residual's scaled square to be this share of the allowed error.
constexpr double kCorrectedShare = kLeastCoveredEigenvalue / 100;
// A change of this share of the value is rounding.
constexpr double kUnseenChange = 1e-13;
// A step that gains under this share of the inner tolerance is taken as Newton's last.
constexpr double kLastStepShare = 0.01;
// A long step that leaves the value unchanged may follow a ray on which the objective falls for
// ever. After this many more, the rest of the step has converged and the ray can be tested.
constexpr int kStepsToShowRay = 4;
// There may be more active coefficients than the rows can tell apart, so the Hessian is damped, as
// in the Levenberg-Marquardt method. The damping changes by this factor as steps fit their box or
// not.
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
      is_nonsmooth_(point.problem().penalty.is_nonsmooth()),
      has_free_features_(point.problem().has_free_features()),
      lanes_(point.width()),
      damping_(kFirstDamping) {
  point.keep_curvature();
  if (!is_nonsmooth_) whole_.emplace(point, blocks);
}

void PanelNewton::describe(Report& report) const {
  const bool quadratic = point_.problem().traits().quadratic;
  report.method = !quadratic ? "newton-cg" : (blocks_.is_exact() ? "cholesky" : "cg");
  report.form = Form::primal;
  report.exact_block_size = blocks_.size();
}

void PanelNewton::take(std::span<const LaneAssignment> assignments) {
  for (const LaneAssignment& each : assignments) lanes_[each.lane] = {};
  recedes_ = has_free_features_ && has_receding_coefficient(point_);
}

void PanelNewton::move_model(const ByLane& lanes, bool adds_variables) {
  if (is_nonsmooth_) {
    orthant_.reset();
    orthant_.emplace(point_, blocks_, adds_variables ? damping_ : 0, adds_variables);
    orthant_->model().allow_rounding(adds_variables && may_round(point_.problem()));
  } else {
    whole_->allow_rounding(adds_variables && may_round(point_.problem()));
    whole_->move_to_point();
    whole_->prepare(lanes);
  }
}

LaneTolerances PanelNewton::tolerances_for(LaneScheduler& scheduler) const {
  const Problem& problem = point_.problem();
  const double noise = kGradientNoise * static_cast<double>(point_.design().variables());
  LaneTolerances tolerance{
      .lanes = {}, .reduction = {}, .gap = {}, .floor = ByLane(point_.width(), noise)};
  for (Index l = 0; l < point_.width(); ++l) {
    tolerance.lanes.push_back(scheduler[l].is_busy() ? 1 : 0);
    tolerance.reduction.push_back(
        problem.traits().quadratic
            ? kFullReduction
            : std::clamp(std::sqrt(lanes_[l].decrement), kTightestReduction, kLoosestReduction));
    tolerance.gap.push_back(
        is_nonsmooth_ || has_free_features_ ? 0 : kFirstForcingTerm * scheduler[l].inner_tol);
  }
  return tolerance;
}

// Under an l1 or bounds the step stays on one piece of the penalty, so the objective is smooth
// along it.
void PanelNewton::search_line(const ByLane& lanes, const ByLane& decrements,
                              LaneScheduler& scheduler) {
  const Index width = point_.width();
  const std::vector<Id>& variables = model().variables().ids;
  const Panel& step = model().step();
  Panel& origin = model().scratch();
  Panel& w = point_.coefficients();
  for_items(point_.team(), step,
            [&](Index item) { std::copy_n(w[variables[item]], width, origin[item]); });
  const ByLane before = point_.values();
  ByLane lengths = lanes;
  std::vector<LineSearch> searches;
  searches.reserve(width);
  for (Index l = 0; l < width; ++l)
    searches.push_back(
        LineSearch::backtracking(before[l], decrements[l], kUnseenChange * before[l]));
  for (bool is_settled = false; !is_settled;) {
    for_items(point_.team(), step,
              [&, bounded = point_.problem().penalty.has_bounds()](Index item) {
                double* local = w[variables[item]];
                for_lanes(width, [&](Index l) {
                  local[l] = origin[item][l] + (lengths[l] != 0 ? lengths[l] * step[item][l] : 0);
                });
                for (Index l = 0; bounded && l < point_.classes(); ++l)
                  local[l] =
                      point_.problem().penalty.of(variables[item]).snapped(local[l], step[item][l]);
              });
    point_.forget();
    point_.evaluate();
    scheduler.end_epoch(1, point_.values(), ByLane(width, kNoGap));
    is_settled = true;
    for (Index l = 0; l < width; ++l) {
      if (lengths[l] == 0 || searches[l].accepts(point_.values()[l])) continue;
      is_settled = false;
      lengths[l] = searches[l].length();
    }
  }
  for (Index l = 0; l < width; ++l) {
    if (lanes[l] != 0)
      lanes_[l].decrement = lengths[l] > 0 ? std::max(decrements[l] / before[l], 0.0) : 0;
  }
}

void PanelNewton::step(LaneScheduler& scheduler) {
  const LaneTolerances tolerance = tolerances_for(scheduler);
  if (has_free_features_) point_.refine_products();
  move_model(tolerance.lanes, true);
  bool is_final = true;
  if (orthant_) {
    is_final = orthant_->minimise(tolerance, scheduler);
    damping_ =
        std::max(is_final ? damping_ / kDampingFactor : damping_ * kDampingFactor, kLeastDamping);
  } else {
    whole_->minimise(tolerance, scheduler);
  }
  search_line(tolerance.lanes, model().decrements(), scheduler);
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

// Decides which lanes are ready for a certificate, and which must end. Unpenalised columns have no
// gap, so with them the steps go on until their gain is rounding error.
void PanelNewton::judge(LaneScheduler& scheduler) {
  for (Index l = 0; l < point_.width(); ++l) {
    LaneState& state = scheduler[l];
    Lane& lane = lanes_[l];
    if (!state.is_busy()) continue;
    if (lane.last_epoch < 0) lane.last_epoch = state.epochs + patience_;
    const double value = point_.values()[l];
    const bool has_gap = !is_nonsmooth_ && !has_free_features_;
    const double last_step = has_free_features_ ? 0 : kLastStepShare * state.inner_tol;
    state.is_ready =
        !lane.must_step && (!(lane.decrement > std::max(last_step, kUnseenChange)) ||
                            (has_gap && point_.gradient_terms()[l] <= state.inner_tol * value));
    if (recedes_ && lane.decrement * value <= std::max(tol_, kUnseenChange) * state.first_value)
      state.ending = Status::no_minimiser;
    if (!state.is_ready && state.epochs >= lane.last_epoch) state.ending = kTooSlow;
  }
}

// Newton's step corrects the dual point, which serves free columns and columns of any scale.
LaneVerdict PanelNewton::check_thoroughly(LaneScheduler& scheduler) {
  point_.evaluate();
  for (Index l = 0; l < point_.classes(); ++l) scheduler[l].is_ready = false;
  LaneTolerances tolerance = tolerances_for(scheduler);
  std::fill(tolerance.reduction.begin(), tolerance.reduction.end(), kCorrectionReduction);
  std::fill(tolerance.gap.begin(), tolerance.gap.end(), 0);
  std::fill(tolerance.floor.begin(), tolerance.floor.end(), kCorrectedShare * tol_);
  const auto diagonal = [&](Index j) {
    const Index item = model().variables().find(static_cast<Id>(j));
    return item < 0 ? nullptr : model().variables().diagonal[item];
  };
  LaneVerdict best;
  point_.refine_products();
  for (int round = 0; round < kMostCorrections && !best.converged && scheduler.is_any_busy();
       ++round) {
    move_model(tolerance.lanes, false);
    model().minimise(tolerance, scheduler);
    model().correct_alpha();
    const LaneVerdict plain = certify(point_, tol_).front();
    point_.refine_products();
    const LaneVerdict found = estimate_error(point_, plain, tol_, diagonal);
    if (found.estimate < best.estimate) best = found;
    if (!(found.row_terms <= tol_ * found.value)) break;
  }
  for (Index l = 0; l < point_.classes(); ++l) scheduler[l].is_ready = true;
  return best;
}

std::vector<LaneVerdict> PanelNewton::improve(LaneScheduler& scheduler) {
  point_.evaluate();
  try {
    for (judge(scheduler); !scheduler.is_certificate_due(); judge(scheduler)) step(scheduler);
    std::vector<LaneVerdict> verdicts = certify(point_, tol_);
    for (Index l = 0; l < point_.width(); ++l) lanes_[l].must_step = scheduler[l].is_ready;
    const bool may_recede = long_unseen_steps_ > 0 && long_unseen_steps_ < kStepsToShowRay;
    if (point_.problem().is_joint() && !verdicts[0].converged && !scheduler[0].ending &&
        !may_recede && !(lanes_[0].decrement > kUnseenChange)) {
      const LaneVerdict found = check_thoroughly(scheduler);
      if (found.estimate < verdicts[0].estimate) std::fill(verdicts.begin(), verdicts.end(), found);
    }
    return verdicts;
  } catch (const Halted&) {  // from a factor, before the point has moved
    scheduler.check_limits();
    point_.evaluate();
    return certify(point_, tol_);
  }
}

}  // namespace aarbcd
