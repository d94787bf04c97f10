#pragma once

#include <utility>
#include <vector>

#include "linear/absorb/grouped_rows.hpp"
#include "model/penalty.hpp"

namespace aarbcd {

/// The loss of grouped rows and its derivatives, from some coefficients and the data alone, in one
/// fused pass. It keeps the last accepted point beside the one that a line search is trying.
class EffectsPoint {
 public:
  /// What a pass finds.
  struct Sums {
    double loss = 0;
    double scale = 0;                ///< see LossSums
    double descent = 0;              ///< the loss's slope at the accepted point, towards this one
    double largest_move = 0;         ///< of a margin, from the accepted point
    double fitted = 0;               ///< sum phi'' t^2, against which the margins are rounded
    double groups = 0;               ///< sum g^2 / H over the groups' effects
    Buffer<Double2> variables = {};  ///< g and H for each item, and then for each covariate
  };

  /// The first two must outlive it.
  EffectsPoint(const GroupedRows& rows, const RowLoss& loss);

  /// Evaluates a trial point. `is_step` says that it comes from the accepted one, on the same data.
  void evaluate(const Observations& data, const EffectValues& values, bool is_step);
  /// Makes the last trial the accepted point, which the rest is about.
  void accept() { std::swap(accepted_, trial_); }

  /// Moves Newton's model to margins that put each row's mean between its label and its group's,
  /// which is how a model with a log link is usually started. The effects must be 0.
  void linearise_at_labels(const Observations& data);

  [[nodiscard]] const Sums& sums() const { return sums_; }
  /// Newton's step is the least-squares fit of this working response, with the curvature as
  /// weights. It includes the items' present effects, so that their penalty can be that of their
  /// new values.
  [[nodiscard]] ConstSpan response() const { return response_; }
  [[nodiscard]] ConstSpan margins() const { return accepted_.margins; }
  /// The loss's first and second derivatives in each row.
  [[nodiscard]] ConstSpan slopes() const { return accepted_.slopes; }
  [[nodiscard]] ConstSpan curvature() const { return accepted_.curvature; }
  /// How far the last step has moved a row's margin.
  [[nodiscard]] double move(Index row) const {
    return accepted_.margins[row] - trial_.margins[row];
  }

 private:
  struct Rows {
    Buffer<double> margins;
    Buffer<double> slopes;
    Buffer<double> curvature;
  };

  void evaluate_rows(const Observations& data, RowBatch batch, bool is_step, Sums& sums);
  void add_gradients(RowBatch batch, Index g, Sums& sums, std::vector<Double2>& of_group) const;

  const GroupedRows& rows_;
  const RowLoss& loss_;
  Reservation held_;
  Rows accepted_;
  Rows trial_;
  Buffer<double> response_;
  Sums sums_;
};

}  // namespace aarbcd
