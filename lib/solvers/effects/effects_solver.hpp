// The solvers for fixed effects. This is the paper's method once more: the effects are the exact
// block, and the slopes are iterated on. Both solvers take the effects out through an Absorber, and
// leave the small problem in the slopes to the Engine, with whatever penalty it has.

#pragma once

#include <optional>
#include <vector>

#include "linear/absorb/absorber.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {

/// What the two share. A Penalty here is on the covariates, and its l2 is also that of the
/// penalised items.

class EffectsSolver {
 public:
  EffectsSolver(const EffectsSolver&) = delete;
  EffectsSolver& operator=(const EffectsSolver&) = delete;
  virtual ~EffectsSolver() = default;

  /// Where an output's next fit begins. Without it, that is where its last one ended.
  virtual void start(Index output, EffectValues values) = 0;

  /// Fits an output, and writes all of the report but its status, its counts and its route.
  virtual Outcome minimise(Index output, const Penalty& penalty, Report& report) = 0;

  /// Amid that, the point as far as it has come.
  virtual EffectValues draft() = 0;

  // These three are of the last fit.
  virtual const EffectValues& values() = 0;
  /// The loss's gradient in the slopes.
  [[nodiscard]] virtual std::vector<double> gradient() const = 0;
  /// The sum of weights (label - prediction)^2, if that takes no pass for each fit.
  virtual std::optional<double> squared_error(ConstSpan /*weights*/) { return std::nullopt; }

  /// As in Absorber, or infinity while that is unknown.
  [[nodiscard]] double mean_square_left(Index covariate) const {
    return is_analysed_ ? absorber_->mean_square_left(covariate) : kInfinity;
  }

 protected:
  /// The arguments must outlive it.
  EffectsSolver(const GroupedRows& rows, const Options& options, Monitor& monitor,
                ConstSpan weights, Index responses);

  void renew_absorber(ConstSpan weights, Index responses);
  /// After each of the absorber's solves.
  void take_reduced_matrix();
  /// Minimises  |z - R b|^2 / 2 + penalty(b)  from these slopes, and returns the error that is
  /// left.
  double solve_for_slopes(ConstSpan z, const Penalty& penalty, Span slopes);
  /// The share of the allowed error that the effects' residual may take, as a squared, scaled norm.
  [[nodiscard]] double level_tolerance() const;
  void describe(const Penalty& penalty, const Verdict& verdict, Report& report) const;
  /// The solvers judge a point with centred columns. This adds what writing it as a model may cost
  /// to the report. Where that or a far value could matter, the matrix's solvers must go on, which
  /// judge the model itself. `noise` is the rounding error of the centred objective.
  Outcome conclude(Outcome outcome, const EffectValues& values, double allowed, double noise,
                   Report& report) const;

  const GroupedRows& rows_;
  const Options& options_;
  Monitor& monitor_;
  double value_ = 0;  ///< the last known objective
  std::optional<Absorber> absorber_;
  bool is_analysed_ = false;  ///< the absorber has found the collinear covariates
  std::vector<double> reduced_matrix_;

 private:
  std::optional<Engine> engine_;
};

}  // namespace aarbcd
