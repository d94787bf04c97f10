#include "panel/seats.hpp"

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

Seats::Seats(PanelPoint& point, const Context& context, const Monitor& monitor,
             Solutions& solutions)
    : point_(point),
      context_(context),
      monitor_(monitor),
      solutions_(solutions),
      seats_(point.width()),
      records_(point.width()) {}

void Seats::check_limits() {
  const std::optional<Status> cause = context_.alarm.cause();
  for (Seat& seat : seats_) {
    if (seat.epochs >= context_.options.max_epochs) seat.ending = Status::epoch_limit;
    if (cause) seat.ending = cause;
  }
}

void Seats::end_epoch(Index iterations, const ByLane& values, const ByLane& gaps) {
  const auto first = std::find_if(seats_.begin(), seats_.end(), std::mem_fn(&Seat::is_busy));
  if (first == seats_.end()) return;
  const Index shown = first - seats_.begin();
  monitor_.show(first->epochs + 1, first->iterations + iterations, values[shown], gaps[shown]);
  for (Seat& seat : seats_) {
    idle_lane_epochs_ += seat.is_busy() ? 0 : 1;
    if (!seat.is_busy()) continue;
    seat.iterations += iterations;
    ++seat.epochs;
  }
  check_limits();
}

bool Seats::is_any_busy() const {
  return std::any_of(seats_.begin(), seats_.end(), std::mem_fn(&Seat::is_busy));
}

bool Seats::is_certificate_due() const {
  return !is_any_busy() ||
         (!waiting_.empty() && idle_lane_epochs_ >= kEpochsPerCertificate * point_.width());
}

void Seats::admit(PanelMethod& method) {
  std::vector<Arrival> arrivals;
  for (Index lane = 0; lane < point_.width() && !waiting_.empty(); ++lane) {
    if (seats_[lane].is_taken()) continue;
    arrivals.push_back({lane, waiting_.front()});
    waiting_ = waiting_.subspan(1);
  }
  if (arrivals.empty()) return;
  const ByLane values = point_.seat(arrivals, solutions_);
  for (const auto [lane, output] : arrivals) {
    const Report& before = solutions_.outputs[output].report;
    Seat& seat = seats_[lane] = {.output = output,
                                 .epochs = static_cast<Index>(before.epochs),
                                 .iterations = before.iterations,
                                 .first_value = values[lane],
                                 .aim = kFirstAim * context_.options.tol};
    records_[lane] = {};
    if (!std::isfinite(values[lane])) seat.ending = Status::stalled;
  }
  check_limits();
  method.take(arrivals);
}

bool Seats::stays(Index lane, const LaneVerdict& verdict) {
  Seat& seat = seats_[lane];
  if (verdict.converged && std::isfinite(seat.first_value) && seat.ending != Status::no_minimiser)
    seat.ending = Status::converged;
  if (seat.ending) return false;
  if (!std::exchange(seat.is_ready, false)) return true;
  seat.aim /= kLowerAim;
  Record& record = records_[lane];
  const bool has_gained =
      verdict.estimate < record.estimate / 2 || verdict.value < (1 - kVisibleFall) * record.value;
  record = {std::fmin(record.estimate, verdict.estimate), std::fmin(record.value, verdict.value),
            has_gained ? 0 : record.idle + 1};
  if (record.idle == kIdleCertificates) seat.ending = Status::stalled;
  return !seat.ending;
}

// The dual's coefficients need not improve in every sweep. Where they have not, the output leaves
// as it came, but with the better bound on the optimum.
void Seats::dismiss(const std::vector<LaneVerdict>& verdicts, const PanelMethod& method) {
  std::vector<Arrival> leaving;
  std::vector<Arrival> worse;
  for (Index lane = 0; lane < point_.width(); ++lane) {
    Seat& seat = seats_[lane];
    const LaneVerdict& verdict = verdicts[lane];
    if (!seat.is_taken() || stays(lane, verdict)) continue;
    Report& report = solutions_.outputs[seat.output].report;
    if (static_cast<double>(seat.epochs) > report.epochs || report.method.empty())
      method.describe(report);
    report.status = seat.ending.value_or(Status::stalled);
    stalled_lead_ += report.status == Status::stalled ? 1 : -1;
    report.epochs = static_cast<double>(seat.epochs);
    report.iterations = seat.iterations;
    const bool is_better =
        verdict.converged || verdict.value <= (1 + kVisibleFall) * seat.first_value;
    if (is_better) {
      report.objective = verdict.value;
      report.error_estimate = verdict.estimate;
    } else {
      const double least = (1 - kBoundRounding) * verdict.value - verdict.estimate;
      report.objective = seat.first_value;
      report.error_estimate = (1 + kVisibleFall) * seat.first_value - std::fmax(least, 0);
      worse.push_back({lane, seat.output});
    }
    report.gap = std::isnan(verdict.gap) ? kNoGap : report.error_estimate;
    if (std::isfinite(seat.first_value)) leaving.push_back({lane, seat.output});
    seat = {};
  }
  if (!worse.empty()) point_.seat(worse, solutions_);
  point_.save(leaving, solutions_);
}

void Seats::serve(std::span<const Index> outputs, PanelMethod& method) {
  waiting_ = outputs;
  for (admit(method); std::any_of(seats_.begin(), seats_.end(), std::mem_fn(&Seat::is_taken));
       admit(method)) {
    idle_lane_epochs_ = 0;
    dismiss(method.improve(*this), method);
    // A method that fails most outputs leaves the rest to the next.
    if (monitor_.is_halted() || 2 * stalled_lead_ >= point_.width()) waiting_ = {};
  }
}

}  // namespace aarbcd
