#include "solvers/lanes/lane_scheduler.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// A certificate and a change of outputs cost about so many epochs.
constexpr Index kEpochsPerCertificate = 6;
// So many certificates in a row that neither halve the gap nor lower the value by this share mean
// that rounding is in the way.
constexpr int kIdleCertificates = 4;
constexpr double kVisibleFall = 1e-13;

}  // namespace

LaneScheduler::LaneScheduler(PanelPoint& point, const Context& context, const Monitor& monitor,
                             Solutions& solutions)
    : point_(point),
      context_(context),
      monitor_(monitor),
      solutions_(solutions),
      lanes_(point.width()),
      records_(point.width()) {}

void LaneScheduler::check_limits() {
  const std::optional<Status> cause = context_.alarm.cause();
  for (LaneState& state : lanes_) {
    if (state.epochs >= context_.options.max_epochs) state.ending = Status::epoch_limit;
    if (cause) state.ending = cause;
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
    records_[lane] = {};
    if (!std::isfinite(values[lane])) state.ending = Status::stalled;
  }
  check_limits();
  method.take(assignments);
}

bool LaneScheduler::stays(Index lane, const LaneVerdict& verdict) {
  LaneState& state = lanes_[lane];
  if (verdict.converged && std::isfinite(state.first_value) && state.ending != Status::no_minimiser)
    state.ending = Status::converged;
  if (state.ending) return false;
  if (!std::exchange(state.is_ready, false)) return true;
  state.inner_tol /= kForcingTermFall;
  Record& record = records_[lane];
  const bool has_gained =
      verdict.estimate < record.estimate / 2 || verdict.value < (1 - kVisibleFall) * record.value;
  record = {std::fmin(record.estimate, verdict.estimate), std::fmin(record.value, verdict.value),
            has_gained ? 0 : record.idle + 1};
  if (record.idle == kIdleCertificates) state.ending = Status::stalled;
  return !state.ending;
}

// The dual's coefficients need not improve in every sweep. Where they have not, the output leaves
// as it came, but with the better bound on the optimum.
void LaneScheduler::release_lanes(const std::vector<LaneVerdict>& verdicts,
                                  const PanelMethod& method) {
  std::vector<LaneAssignment> leaving;
  std::vector<LaneAssignment> worse;
  for (Index lane = 0; lane < point_.width(); ++lane) {
    LaneState& state = lanes_[lane];
    const LaneVerdict& verdict = verdicts[lane];
    if (!state.is_taken() || stays(lane, verdict)) continue;
    Report& report = solutions_.outputs[state.output].report;
    if (static_cast<double>(state.epochs) > report.epochs || report.method.empty())
      method.describe(report);
    report.status = state.ending.value_or(Status::stalled);
    stalled_lead_ += report.status == Status::stalled ? 1 : -1;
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

void LaneScheduler::serve(std::span<const Index> outputs, PanelMethod& method) {
  waiting_ = outputs;
  for (fill_lanes(method);
       std::any_of(lanes_.begin(), lanes_.end(), std::mem_fn(&LaneState::is_taken));
       fill_lanes(method)) {
    idle_lane_epochs_ = 0;
    release_lanes(method.improve(*this), method);
    // A method that fails most outputs leaves the rest to the next.
    if (monitor_.is_halted() || 2 * stalled_lead_ >= point_.width()) waiting_ = {};
  }
}

}  // namespace aarbcd
