#pragma once

#include <memory>
#include <optional>

#include "solvers/newton/outer_loop.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// Solves problems on one matrix, and keeps what it planned and factored for the next.
class Engine {
 public:
  /// The options must be valid. `loss` replaces the one that they name.
  Engine(const MatrixView& matrix, const Options& options, std::unique_ptr<RowLoss> loss = nullptr,
         Vectors vectors = Vectors::widest);

  /// Makes its matrix one rank's rows. All must call it, with the same options and width.
  void share_among(const Ranks& ranks);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  [[nodiscard]] const Options& options() const { return context_.options; }
  [[nodiscard]] const Context& context() const { return context_; }
  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] bool is_direct() const { return plans_.stepper && plans_.stepper->is_direct(); }
  Point& point() { return point_; }
  /// Of the problems that it is prepared for.
  [[nodiscard]] const StiffGroups& stiff_groups() const { return find_stiff_; }

  /// Starts the clock of a run, which may solve several problems.
  Monitor start_run(Alarm::Clock::time_point time = Alarm::Clock::now());
  /// The options' own.
  [[nodiscard]] Strength strength() const { return {options().l2, options().l1}; }
  /// The options' problem on these rows, at this strength.
  [[nodiscard]] Problem problem(const Observations& data, Strength strength) const;

  /// Chooses the basis for problems with these weights, or fewer, and this l2 or more. It does
  /// nothing if the present one will do, and otherwise returns true: the point must then be started
  /// again. The weights must stay as they are while problems are solved.
  bool prepare(Strength strength, ConstSpan weights);
  /// Puts the point at the given features' coefficients, or at 0 if there are none, or as near as
  /// the bounds allow.
  void start(const Problem& problem, ConstSpan coefficients = {}, double intercept = 0);
  /// Improves the point, which has had so many epochs, until it is certified or something stops the
  /// run.
  Report minimise(Monitor& monitor, Index epochs = 0);

 private:
  struct Ending {
    Status status;
    Verdict verdict;
  };

  Report run(Monitor& monitor);
  Ending run_loops(Monitor& monitor);
  [[nodiscard]] bool sweeps_first() const;
  bool shrink();
  [[nodiscard]] Report report(Status status, const Verdict& verdict, const Monitor& monitor) const;

  Context context_;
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
  Penalty penalty_;  // at a strength of 1
  Plans plans_;
  double constant_ = 0;
  bool is_sweeping_ = false;
  bool dual_was_slow_ = false;
  bool was_halted_ = false;
};

}  // namespace aarbcd
