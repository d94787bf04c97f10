#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "solvers/dual/dual_loop.hpp"
#include "solvers/newton/outer_loop.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// The most threads that an engine on this matrix will use.
Team team_for(const MatrixView& matrix, const Options& options, Vectors vectors = Vectors::widest,
              const Alarm* alarm = nullptr);

/// These options for a path, folds or many outputs, which keep the threads busy on less data.
Options for_many_fits(Options options);

/// Solves problems on one matrix, and keeps what it planned and factored for the next.
class Engine {
 public:
  /// The options must be valid. `loss` replaces the one that they name.
  Engine(const MatrixView& matrix, const Options& options, std::unique_ptr<RowLoss> loss = nullptr,
         Vectors vectors = Vectors::widest, Alarm* alarm = nullptr);

  /// An engine for the same matrix and run, with one thread and this many bytes of its own. It has
  /// the loss that the options name.
  [[nodiscard]] std::unique_ptr<Engine> twin(double bytes) const;

  /// Makes its matrix one rank's rows. All must call it, with the same options and width.
  void share_among(const Ranks& ranks);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() = default;

  [[nodiscard]] const Options& options() const { return context_.options; }
  [[nodiscard]] const Context& context() const { return context_; }
  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] bool is_direct() const { return plans_.stepper && plans_.stepper->is_direct(); }
  Point& point() { return point_; }
  /// Of the problems that it is prepared for.
  [[nodiscard]] const StiffGroups& stiff_groups() const { return find_stiff_; }

  /// Gives the loss its parameter for the problems to come. NaN has each fit estimate it, and the
  /// next one does so from `first_estimate`.
  void set_parameter(double value, double first_estimate = 1);
  [[nodiscard]] double parameter() const { return loss_->parameter(); }
  [[nodiscard]] bool estimates_parameter() const { return estimates_parameter_; }
  /// Those of the rows at the point. At a corner it is the dual point of the last fit.
  [[nodiscard]] ConstSpan slopes() const;

  /// Keeps a solver off the routes of this run.
  void rule_out(SolverId solver) { given_up_.push_back(solver); }

  /// Starts the clock of a run, which may solve several problems.
  Monitor start_run(Alarm::Clock::time_point time = Alarm::Clock::now());
  /// The options' own.
  [[nodiscard]] Strength strength() const { return Strength::of(options()); }
  /// If the options ask for it, scales the penalty of the problems to come by the columns' standard
  /// deviations under these weights.
  void standardize(ConstSpan weights);
  /// The options' problem on these rows, at this strength.
  [[nodiscard]] Problem problem(const Observations& data, Strength strength) const;

  /// Chooses the basis for problems with these weights, or fewer, and this l2 or more. It does
  /// nothing if the present one will do, and otherwise returns true: the point must then be started
  /// again. The weights must stay as they are while problems are solved.
  bool prepare(Strength strength, ConstSpan weights);
  /// Puts the point at the given features' coefficients, or at 0 if there are none, or as near as
  /// the bounds allow.
  void start(const Problem& problem, ConstSpan coefficients = {}, double intercept = 0);
  /// Improves the point until it is certified or something stops the run. The report includes that
  /// of the stages that have handed the point over, if any have.
  Report minimise(Monitor& monitor, const Report& earlier = {}, HandOver cause = {});
  /// Amid that, the variables as they are now.
  [[nodiscard]] std::vector<double> draft(const Monitor& monitor) const;

 private:
  /// Whether the loss is nonsmooth, and its residuals have the labels' unit.
  [[nodiscard]] bool has_real_corners() const;
  Report minimise_at_parameter(Monitor& monitor, const Report& earlier, HandOver cause);
  Status run(Monitor& monitor, std::vector<RouteStage>& ran, HandOver cause);
  Report run_guarded(Monitor& monitor, std::vector<RouteStage>& ran, HandOver cause);
  Outcome run_stage(const Stage& stage, const Workspace& work);
  void drop_plans();
  bool shrink();
  [[nodiscard]] Report report(Status status, const Monitor& monitor) const;

  MatrixView matrix_;
  Context context_;
  std::shared_ptr<void> carried_;  // its alarm, by the ranks
  MemoryBudget budget_;
  Reservation held_by_matrix_;
  Design design_;
  Point point_;
  Reservation held_;
  Buffer<double> step_;
  std::unique_ptr<RowLoss> loss_;
  std::optional<Strength> prepared_;
  std::optional<ColumnGroups> stiff_;
  StiffGroups find_stiff_;
  Penalty penalty_;  // at a strength of 1, without groups
  std::vector<double> scales_;
  std::vector<double> factors_;  // with those
  mutable Reservation held_by_grouping_;
  mutable std::optional<Grouping> grouping_;  // from the first problem that has groups
  Plans plans_;
  double constant_ = 0;
  DualPlans dual_plans_;
  Verdict verdict_;  // of the point, by the last stage
  std::optional<SolverId> running_;
  std::vector<SolverId> given_up_;  // on this run's earlier problems
  bool estimates_parameter_ = false;
  bool was_halted_ = false;
};

}  // namespace aarbcd
