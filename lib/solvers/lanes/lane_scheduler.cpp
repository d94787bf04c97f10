#include "solvers/lanes/lane_scheduler.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace aarbcd {
namespace {

// A certificate and a change of outputs cost about this many epochs.
constexpr Index kEpochsPerCertificate = 6;
// A change in the value of under this share is rounding error.
constexpr double kVisibleFall = 1e-13;

}  // namespace

LaneScheduler::LaneScheduler(PanelPoint& point, const Context& context, const Monitor& monitor,
                             Solutions& solutions, const Stage& stage)
    : point_(point),
      context_(context),
      monitor_(monitor),
      solutions_(solutions),
      stage_(stage),
      lanes_(point.width()) {}

void LaneScheduler::check_limits() {
  const std::optional<Status> cause = context_.alarm.cause();
  for (LaneState& state : lanes_) {
    if (state.epochs >= context_.options.max_epochs) state.ending = Status::epoch_limit;
    if (cause) state.ending = *cause;
  }
}

void LaneScheduler::end_epoch(Index iterations, const ByLane& values, const ByLane& gaps) {
  const auto first = std::find_if(lanes_.begin(), lanes_.end(), std::mem_fn(&LaneState::is_busy));
  if (first == lanes_.end()) return;
  const Index shown = first - lanes_.begin();
  monitor_.show(first->epochs + 1, first->iterations + iterations, values[shown], gaps[shown]);
  for (LaneState& state : lanes_) {
    idle_lane_epochs_ += state.is_busy() ? 0 : 1;
    if (!state.is_busy()) continue;
    state.iterations += iterations;
    ++state.epochs;
  }
  check_limits();
}

bool LaneScheduler::is_any_busy() const {
  return std::any_of(lanes_.begin(), lanes_.end(), std::mem_fn(&LaneState::is_busy));
}

bool LaneScheduler::is_certificate_due() const {
  return !is_any_busy() ||
         (!waiting_.empty() && idle_lane_epochs_ >= kEpochsPerCertificate * point_.width());
}

void LaneScheduler::fill_lanes(PanelMethod& method) {
  std::vector<LaneAssignment> assignments;
  for (Index lane = 0; lane < point_.width() && !waiting_.empty(); ++lane) {
    if (lanes_[lane].is_taken()) continue;
    assignments.push_back({lane, waiting_.front()});
    waiting_ = waiting_.subspan(1);
  }
  if (assignments.empty()) return;
  const ByLane values = point_.assign(assignments, solutions_);
  for (const auto [lane, output] : assignments) {
    const Report& before = solutions_.outputs[output].report;
    LaneState& state = lanes_[lane] = {.output = output,
                                       .epochs = static_cast<Index>(before.epochs),
                                       .iterations = before.iterations,
                                       .first_value = values[lane],
                                       .inner_tol = kFirstForcingTerm * context_.options.tol};

    if (!std::isfinite(values[lane])) state.ending = HandOver{"its start has no finite objective"};
  }
  check_limits();
  method.take(assignments);
}

bool LaneScheduler::stays(Index lane, const LaneVerdict& verdict) {
  LaneState& state = lanes_[lane];
  const bool has_ray = state.ending && status_of(*state.ending) == Status::no_minimiser;
  if (verdict.converged && std::isfinite(state.first_value) && !has_ray)
    state.ending = Status::converged;
  if (state.ending) return false;
  if (!std::exchange(state.is_ready, false)) return true;
  state.inner_tol /= kForcingTermFall;
  state.stall.record(verdict.estimate, verdict.value < (1 - kVisibleFall) * state.least_value);
  state.least_value = std::fmin(state.least_value, verdict.value);
  if (state.stall.is_stalled()) state.ending = kRoundingStall;
  return !state.ending;
}

// Dual ascent does not lower the primal objective in every sweep. If an output has ended worse than
// it began, it keeps its first coefficients, with the better lower bound on the optimum.
void LaneScheduler::release_lanes(const std::vector<LaneVerdict>& verdicts,
                                  const PanelMethod& method) {
  std::vector<LaneAssignment> leaving;
  std::vector<LaneAssignment> worse;
  for (Index lane = 0; lane < point_.width(); ++lane) {
    LaneState& state = lanes_[lane];
    const LaneVerdict& verdict = verdicts[lane];
    if (!state.is_taken() || stays(lane, verdict)) continue;
    auto& [is_started, report, pending] = solutions_.outputs[state.output];
    const double seconds = monitor_.seconds();
    add_stage(report.route, {std::string(solver_name(stage_.solver)),
                             std::string(pending->cause.empty() ? stage_.reason : pending->cause),
                             static_cast<double>(state.epochs) - report.epochs,
                             seconds - std::exchange(billed_seconds_, seconds)});
    const HandOver* hand_over = std::get_if<HandOver>(&*state.ending);
    pending = hand_over != nullptr ? std::optional(*hand_over) : std::nullopt;
    if (static_cast<double>(state.epochs) > report.epochs || report.method.empty())
      method.describe(report);
    report.status = status_of(*state.ending);
    hand_over_lead_ += pending ? 1 : -1;
    report.epochs = static_cast<double>(state.epochs);
    report.iterations = state.iterations;
    const bool is_better =
        verdict.converged || verdict.value <= (1 + kVisibleFall) * state.first_value;
    if (is_better) {
      report.objective = verdict.value;
      report.error_estimate = verdict.estimate;
    } else {
      const double least = (1 - kBoundRounding) * verdict.value - verdict.estimate;
      report.objective = state.first_value;
      report.error_estimate = (1 + kVisibleFall) * state.first_value - std::fmax(least, 0);
      worse.push_back({lane, state.output});
    }
    report.gap = std::isnan(verdict.gap) ? kNoGap : report.error_estimate;
    if (std::isfinite(state.first_value)) leaving.push_back({lane, state.output});
    state = {};
  }
  if (!worse.empty()) point_.assign(worse, solutions_);
  point_.save(leaving, solutions_);
}

void LaneScheduler::draft(PanelMethod& method, Solutions& copy) {
  std::vector<LaneAssignment> taken;
  for (Index lane = 0; lane < point_.width(); ++lane) {
    if (lanes_[lane].is_taken()) taken.push_back({lane, lanes_[lane].output});
  }
  method.hand_over();
  point_.save(taken, copy);
}

void LaneScheduler::serve(std::span<const Index> outputs, PanelMethod& method) {
  waiting_ = outputs;
  for (fill_lanes(method);
       std::any_of(lanes_.begin(), lanes_.end(), std::mem_fn(&LaneState::is_taken));
       fill_lanes(method)) {
    idle_lane_epochs_ = 0;
    release_lanes(method.improve(*this), method);
    // Once a method has handed over most of its outputs, the waiting ones go straight to the next
    // stage.
    if (monitor_.is_halted() || 2 * hand_over_lead_ >= point_.width()) waiting_ = {};
  }
}

}  // namespace aarbcd
