#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "fit/effects_centring.hpp"
#include "fit/fitter.hpp"
#include "model/family.hpp"
#include "solvers/effects/effects_least_squares.hpp"
#include "solvers/effects/effects_newton.hpp"

namespace aarbcd {

/// Fits a table with absorbed terms on its rows' levels, without a matrix. A fit that the solvers
/// for fixed effects hand over goes on in an engine, from the same point and with the epochs that
/// are left.
class EffectsFitter final : public Fitter {
 public:
  /// Gives an engine on the same columns, whose clock is the monitor's. It is called only if
  /// needed.
  using EngineSource = std::function<Engine&()>;

  /// The arrays and the options must outlive it. `route` is choose_route's for the table.
  EffectsFitter(EffectsProblem problem, const Options& options, const Sample& sample,
                Monitor& monitor, const Team& team, const MemoryBudget& budget, Route route,
                EngineSource engine);

  void follow(std::span<const Strength> strengths, const Model* start, const Fold* fold,
              const Visitor& visit) override;
  Model& solution() override;
  void decide(Index output, Span decisions) override;
  std::optional<double> squared_error() override;
  void draft(Model& model) override;
  void multiply(Span coefficients, Span decisions) override;
  void visit_null_gradients(Strength least, const GradientVisitor& visit) override;
  [[nodiscard]] Index columns() const override { return problem_.columns; }
  Column column(Index j) override;
  Groups groups() override;
  [[nodiscard]] bool has_cheap_grid() const override {
    return family_of(options_.loss).traits.quadratic && !rows_.has_penalised_items();
  }
  [[nodiscard]] bool can_refit_effects() const override { return !rows_.has_penalised_items(); }

  // These two are of the fits on all rows so far.
  /// The most that the factors leave of any of these columns, which must be covariates.
  [[nodiscard]] double mean_square_left(Range columns) const;
  /// The rows that Newton's method has found to be separated, and left out.
  [[nodiscard]] std::vector<Index> separated_rows() const;

 private:
  /// A solver for one set of weights, with its data in the groups' order.
  struct Part {
    Reservation held;
    std::deque<Buffer<double>> copies;
    ConstSpan weights;
    std::unique_ptr<EffectsSolver> solver;
    EffectsNewton* newton = nullptr;  ///< the solver, unless the loss is quadratic
  };

  void standardize(ConstSpan weights);
  void prepare(Part& part, Targets& targets, ConstSpan weights);
  [[nodiscard]] Penalty penalty_at(Strength strength) const;
  Report fit(Part& part, Targets& targets, Index output, Strength strength);
  Outcome fit_matrix(Part& part, Targets& targets, Index output, Strength strength, Report& report,
                     HandOver cause);
  void refit_effects(Part& held_out, Index output, Report& report);
  void predict(const EffectValues& values, Span decisions) const;
  const EffectValues& values() { return handed_over_ ? *handed_over_ : current_->values(); }

  EffectsProblem problem_;
  Route route_;
  EngineSource engine_;
  GroupedRows rows_;
  Buffer<double> offsets_;
  ConstSpan ordered_offsets_;
  // Of the covariates, as in a Penalty.
  std::vector<double> factors_;
  std::vector<double> lower_;
  std::vector<double> upper_;
  std::vector<double> scales_;
  std::vector<double> scaled_factors_;
  std::optional<Grouping> grouping_;
  std::vector<Column> columns_;  // empty until they are asked for
  Part whole_;
  // The fit that is being visited.
  EffectsSolver* current_ = nullptr;
  Engine* running_ = nullptr;  // while it has the fit
  Index output_ = 0;
  std::optional<EffectValues> handed_over_;
  /// With those, the coefficients and the intercept that were certified. A way back from the values
  /// would round them again.
  OwnModel certified_;
  ConstSpan scored_weights_;
  Model solution_;
};

}  // namespace aarbcd
