#include "solvers/block/block_driver.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "certify/stall_rule.hpp"

namespace aarbcd {
namespace {

// Momentum makes the value rise at times, so the rule is patient, and grows more so with the run.
constexpr StallRule::Settings kValueStall{.patience = 201, .least_fall = 1, .growth = 1};
constexpr double kRealRise = 1e-10;          // of the value; a smaller one may be rounding
constexpr double kFallBeforeRestart = 1e-5;  // of the squared gradient

/// The gradients seen during an epoch say for free when a true measurement is worth its pass.
class GradientForecast {
 public:
  [[nodiscard]] GradientSize from(const GradientSize& seen) const {
    return {ratio_.gap * seen.gap, ratio_.scaled * seen.scaled};
  }
  /// Sampling can hide a small gradient behind a large one, so measure now and then regardless.
  [[nodiscard]] bool is_overdue(Index epoch) const {
    return epoch >= kFirstMeasurement + 2 * measured_at_;
  }

  void learn(Index epoch, const GradientSize& seen, const GradientSize& measured) {
    measured_at_ = epoch;
    const auto ratio = [](double real, double sum) {
      return sum > 0 ? std::min(real / sum, kLargestRatio) : 0;
    };
    ratio_ = {ratio(measured.gap, seen.gap), ratio(measured.scaled, seen.scaled)};
  }

 private:
  static constexpr Index kFirstMeasurement =
      16;  // so that measuring costs under a tenth of the run
  // The gradient after an epoch against those seen during it: hopeful at first, and never so large
  // that one odd measurement puts off the next.
  static constexpr double kFirstRatio = 0.25;
  static constexpr double kLargestRatio = 4;

  GradientSize ratio_{kFirstRatio, kFirstRatio};
  Index measured_at_ = 0;
};

/// Momentum decays only as a power of k; restarting it after a fixed fall gives a linear rate.
/// A restart that comes too soon costs far more than a late one, so the fall is large.
class RestartRule {
 public:
  bool is_due(double value, double previous_value, const GradientSize& seen) {
    largest_seen_ = std::max(largest_seen_, seen.scaled);
    const bool overshot = value > previous_value + kRealRise * std::abs(value);
    const bool due = overshot || seen.scaled < kFallBeforeRestart * largest_seen_;
    if (due) largest_seen_ = 0;
    return due;
  }

 private:
  double largest_seen_ = 0;
};

}  // namespace

BlockDriver::BlockDriver(const Options& options, State& state, const Metric& metric)
    : state_(state),
      steps_(state, metric),
      method_(make_method(options, steps_)),
      eliminates_(traits_of(options).eliminates),
      restarts_(options.restarts && method_->has_momentum()) {}

double BlockDriver::evaluate_output() {
  try {
    if (eliminates_) state_.eliminate(method_->scale());
  } catch (const Halted&) {
    // The exact block stays as the last iteration left it.
  }
  return state_.value(method_->scale());
}

GradientSize BlockDriver::measure_gradient() {
  for (Index i = 0; i < (eliminates_ ? state_.last() : state_.blocks()); ++i) {
    const double constant = steps_.metric().constants[i];
    steps_.gradient(i, method_->scale(), std::isinf(constant) ? 1 : constant);
  }
  return steps_.take_seen();
}

/// Returns the iterations, which are fewer than an epoch's if the alarm rings.
Index BlockDriver::run_epoch(const Monitor& monitor) {
  Index iterations = 0;
  try {
    while (iterations < method_->epoch_length()) {
      iterations += method_->iterate();
      if (monitor.is_halted()) break;
    }
  } catch (const Halted&) {
    // An exact step gave up before it moved anything, so the iterate stands.
  }
  return iterations;
}

BlockDriver::End BlockDriver::run(const InnerSolve& inner) {
  double value = evaluate_output();
  StallRule stall(kValueStall);
  stall.record(value, false, 0);
  const double first = inner.tolerance.reduction > 0 ? measure_gradient().scaled : 0;
  const auto is_met = [&](const GradientSize& size) {
    return size.scaled <= inner.noise || inner.is_met(value, size, first);
  };
  GradientForecast forecast;
  RestartRule restart;
  std::optional<End> end;
  for (Index epoch = 1; !end; ++epoch) {
    const Index iterations = run_epoch(inner.monitor);
    const GradientSize seen = steps_.take_seen();
    const double previous_value = std::exchange(value, evaluate_output());
    GradientSize size = forecast.from(seen);
    if ((is_met(size) || forecast.is_overdue(epoch)) && !inner.monitor.is_halted()) {
      size = measure_gradient();
      forecast.learn(epoch, seen, size);
      if (is_met(size)) end = End::converged;
    }
    stall.record(value);
    if (!end && (!std::isfinite(value) || stall.is_stalled())) end = End::stalled;
    const bool may_go_on = inner.end_epoch(iterations, value, size.gap);
    if (!end && (!may_go_on || epoch >= inner.allowance)) end = End::out_of_epochs;
    if (end || (restarts_ && restart.is_due(value, previous_value, seen))) method_->restart();
  }
  return *end;
}

}  // namespace aarbcd
