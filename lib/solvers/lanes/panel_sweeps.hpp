#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "route/forecast.hpp"
#include "solvers/dual/adaptive_weight.hpp"
#include "solvers/dual/rank_copies.hpp"
#include "solvers/dual/rank_momentum.hpp"
#include "solvers/lanes/lane_scheduler.hpp"
#include "solvers/lanes/sweep_products.hpp"
#include "support/random.hpp"

namespace aarbcd {

/// AR-BCD in the dual on every lane of a panel, a row at a time, in single precision. The objective
/// has the term of proximal_term.hpp, with one rho for all lanes:
///
///   w_j = (M_j centre_j - x_j.alpha) / (l2_j + M_j).
class PanelSweeps final : public PanelMethod {
 public:
  /// The most lanes of separate outputs: a column's then fill one cache line.
  static constexpr Index kLanes = kCacheLine / sizeof(float);

  /// The arguments must outlive it. It gives up on an output that is set to take more epochs than
  /// `patience`.
  PanelSweeps(PanelPoint& point, const SweepRows& layout, const Options& options, Index patience);

  void take(std::span<const LaneAssignment> assignments) override;
  std::vector<LaneVerdict> improve(LaneScheduler& scheduler) override;
  void hand_over() override;
  void describe(Report& report) const override;

 private:
  /// The proximal term at a position.
  struct Term {
    float share = 0;     // M / (l2 + M)
    float strength = 0;  // M
    float l2 = 0;
    float gap_weight = 0;  // of a squared distance from the centre
  };
  struct Lane {
    Forecast forecast;
    double first_gap = kInfinity;  // relative; a warm start that meets the aim needs no sweep
    double best = kInfinity;
    double epochs = 0;
    double shift = 0;  // what has been moved from the intercept into the labels
  };
  /// The lists of sums that an epoch finds.
  enum Measure { kValue, kGap, kMovement, kEnergy, kMeasures };

  void set_rho(double rho);
  void read_point(const std::vector<float>& is_chosen, const std::vector<float>& has_alpha);

  void sweep();
  void move_centre(ByLane& measures);
  void measure_rows(ByLane& measures);
  void run_epoch(LaneScheduler& scheduler);

  PanelPoint& point_;
  const SweepRows& layout_;
  double tol_;
  double patience_;
  Index width_;  // of its own arrays, which may be wider than the point

  Reservation held_;
  Buffer<float> w_;       // by position
  Buffer<float> centre_;  // between sweeps, the coefficients that go with alpha

  Buffer<float> inverses_;  // 1 / (l2 + M)
  Buffer<float> damped_inverses_;
  RankCopies<float> copies_{point_.design(), point_.team(), layout_.columns, width_};
  std::vector<Term> terms_;
  std::optional<DualPanel> dual_;
  std::unique_ptr<SweepProducts> products_;
  std::vector<Index> blocks_;
  std::vector<Lane> lanes_;
  Random random_;
  AdaptiveWeight adaptive_weight_{point_.design().is_shared()};
  RankMomentum momentum_;
  bool goes_on_ = false;  // whether the last sweep had these lanes and this rho
  double rho_ = 0;
};

}  // namespace aarbcd
