// Proximal Newton's method with fixed effects, which for a generalised linear model is iteratively
// reweighted least squares (Nelder and Wedderburn 1972). With the rows' slopes g and curvatures D
// at the margins t, an iteration is
//
//   r = -g / D                                                     the working response
//   b' = argmin |M_D (r - X (b' - b))|_D^2 / 2 + penalty(b')       M_D takes out the effects
//   effects' = effects + the fit of  r - X (b' - b)
//   a line search between the two points, and one pass that evaluates the result
//
// Rows whose loss the unpenalised terms can lower for ever are found on the way.

#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "solvers/effects/effects_point.hpp"
#include "solvers/effects/effects_solver.hpp"

namespace aarbcd {

class EffectsNewton final : public EffectsSolver {
 public:
  /// Gives an output's labels, in the groups' order.
  using LabelSource = std::function<ConstSpan(Index output)>;

  /// `data` has the weights and offsets, which must outlive it. With `drops_rows`, separated rows
  /// lose their weight; otherwise they end a fit as no_minimiser.
  EffectsNewton(const GroupedRows& rows, const Options& options, Monitor& monitor,
                LabelSource labels, const Observations& data, bool drops_rows);

  void start(Index output, EffectValues values) override;
  Outcome minimise(Index output, const Penalty& penalty, Report& report) override;
  EffectValues draft() override { return *accepted_; }
  const EffectValues& values() override { return values_; }
  [[nodiscard]] std::vector<double> gradient() const override;

  /// The loss's, in the last fit.
  [[nodiscard]] double parameter() const { return loss_->parameter(); }
  /// Takes the weight from these rows. Returns false if it may not, or none would be left.
  bool drop(const std::vector<Index>& rows);
  [[nodiscard]] const std::vector<Index>& dropped() const { return dropped_; }
  /// How often any rank has dropped some.
  [[nodiscard]] Index drops() const { return drops_; }

 private:
  /// What an iteration has achieved.
  struct Step {
    double gain = 1;  ///< relative to the objective
    double largest_move = kInfinity;
  };
  enum class Rays { none, dropped, kept };

  void begin(Index output);
  Outcome minimise_at_parameter(Index output, const Penalty& penalty, Report& report);
  Outcome run(const Penalty& penalty, Verdict& verdict);
  std::optional<EffectValues> solve_model(const Penalty& penalty, double forcing_term);
  Step search_line(const EffectValues& end, const Penalty& penalty);
  void evaluate_here(const Penalty& penalty);
  /// What the tolerance is relative to: the loss's scale, and the penalty.
  [[nodiscard]] double scale() const { return point_.sums().scale + (value_ - point_.sums().loss); }
  [[nodiscard]] double penalty_at(const EffectValues& values, const Penalty& penalty) const;
  Verdict check(const Penalty& penalty, const Step& last);
  Rays follow_escaping_rows(const Penalty& penalty);
  Rays look_at_flat_rows(const Penalty& penalty);
  Rays separate(const Penalty& penalty, ConstSpan directions, Buffer<double> moves);

  LabelSource labels_;
  Observations data_;
  bool drops_rows_;
  std::unique_ptr<RowLoss> loss_;
  EffectsPoint point_;
  EffectValues values_;
  const EffectValues* accepted_ = &values_;  // which are others amid a line search
  std::map<Index, EffectValues> starts_;
  Index output_ = -1;
  double constant_ = 0;  // of the objective
  bool is_cold_ = true;  // no step has been taken from the default start
  bool is_evaluated_ = false;
  bool has_looked_ = false;                  // at the flat rows
  std::optional<double> robust_eigenvalue_;  // of the slopes, without outlying rows
  Buffer<double> kept_weights_;
  std::vector<Index> dropped_;
  Index drops_ = 0;
};

}  // namespace aarbcd
