#pragma once

#include <optional>
#include <vector>

#include "solvers/effects/effects_solver.hpp"

namespace aarbcd {

/// Least squares with fixed effects. One solve for the effects serves every target, and every
/// penalty whose l2 leaves the items alone. The objective and the effects' gradient at any slopes
/// are quadratic forms in sums from one fresh pass over the data, so certifying a fit takes no pass
/// either.
class EffectsLeastSquares final : public EffectsSolver {
 public:
  /// The weights and each target's responses, which are its labels less the offsets, must outlive
  /// it.
  EffectsLeastSquares(const GroupedRows& rows, const Options& options, Monitor& monitor,
                      std::vector<ConstSpan> responses, ConstSpan weights);

  void start(Index output, EffectValues values) override;
  Outcome minimise(Index output, const Penalty& penalty, Report& report) override;
  EffectValues draft() override;
  const EffectValues& values() override;
  [[nodiscard]] std::vector<double> gradient() const override;
  std::optional<double> squared_error(ConstSpan weights) override {
    return absorber_->squared_error(output_, slopes_[output_], weights);
  }

 private:
  Verdict fit_slopes(const Penalty& penalty);

  std::vector<ConstSpan> responses_;
  ConstSpan weights_;
  std::vector<double> constants_;  // by output, like the next
  std::vector<std::vector<double>> slopes_;
  std::optional<double> items_l2_;  // of the absorber's weights
  double tightening_ = 1;           // of the effects' tolerance
  double noise_ = 0;                // the rounding error of the objective
  Index output_ = 0;
  EffectValues values_;
};

}  // namespace aarbcd
