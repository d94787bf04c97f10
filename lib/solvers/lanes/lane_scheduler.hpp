#pragma once

#include <optional>
#include <span>
#include <vector>

#include "certify/stall_rule.hpp"
#include "solvers/lanes/panel_certificate.hpp"
#include "support/context.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// What is known of the output in a lane.
struct LaneState {
  Index output = -1;  ///< none, if it is negative
  Index epochs = 0;
  Index iterations = 0;
  double first_value = 0;
  double inner_tol = 0;   ///< the relative gap at which its method should call it ready
  bool is_ready = false;  ///< its method wants it certified
  std::optional<Outcome> ending = {};  ///< why it can go no further in this stage
  StallRule stall{{.patience = 4}};    ///< over its certificates; one idle one may be chance
  double least_value = kInfinity;

  [[nodiscard]] bool is_taken() const { return output >= 0; }
  [[nodiscard]] bool is_busy() const { return is_taken() && !is_ready && !ending; }
};

class LaneScheduler;

/// A way to improve all lanes of a point.
class PanelMethod {
 public:
  virtual ~PanelMethod() = default;

  /// Starts on these lanes, from the point. The others go on as they were.
  virtual void take(std::span<const LaneAssignment> assignments) = 0;
  /// Iterates until the scheduler says that a certificate is due, and returns each lane's verdict.
  virtual std::vector<LaneVerdict> improve(LaneScheduler& scheduler) = 0;
  /// Amid that, puts its iterate into the point, unless it is there.
  virtual void hand_over() {}
  /// Says what has really run.
  virtual void describe(Report& report) const = 0;
};

/// Schedules many outputs on a panel's few lanes. An output that is certified, or can go no
/// further, leaves its lane to the next one waiting.
class LaneScheduler {
 public:
  /// The arguments must outlive it.
  LaneScheduler(PanelPoint& point, const Context& context, const Monitor& monitor,
                Solutions& solutions, const Stage& stage);

  /// A joint problem's outputs must all fit the panel.
  void serve(std::span<const Index> outputs, PanelMethod& method);

  /// Amid that, writes the lanes as they are now.
  void draft(PanelMethod& method, Solutions& copy);

  LaneState& operator[](Index lane) { return lanes_[lane]; }
  /// Counts an epoch for the busy lanes, whose running values and gaps these are, and ends them if
  /// a limit says so.
  void end_epoch(Index iterations, const ByLane& values, const ByLane& gaps);
  void check_limits();
  [[nodiscard]] bool is_any_busy() const;
  /// Whether none is busy, or the others have waited as long as their replacement would take.
  [[nodiscard]] bool is_certificate_due() const;

 private:
  void fill_lanes(PanelMethod& method);
  bool stays(Index lane, const LaneVerdict& verdict);
  void release_lanes(const std::vector<LaneVerdict>& verdicts, const PanelMethod& method);

  PanelPoint& point_;
  const Context& context_;
  const Monitor& monitor_;
  Solutions& solutions_;
  Stage stage_;
  double billed_seconds_ = monitor_.seconds();
  std::span<const Index> waiting_;
  std::vector<LaneState> lanes_;

  Index idle_lane_epochs_ = 0;
  Index hand_over_lead_ = 0;  // how many more outputs were handed over than finished
};

}  // namespace aarbcd
