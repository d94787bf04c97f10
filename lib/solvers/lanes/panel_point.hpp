#pragma once

#include <memory>
#include <span>
#include <vector>

#include "solvers/lanes/panel_loss.hpp"

namespace aarbcd {

/// The coefficients of the outputs in a panel, in the design's basis, with a dual point and its
/// products. Numbers by lane are those of the lane's problem, so under softmax all lanes agree.
class PanelPoint {
 public:
  /// The problem must outlive it. It works on this team alone, which may be a single thread of the
  /// design's.
  PanelPoint(const PanelProblem& problem, Index width, const Team& team);

  /// Puts the outputs in their lanes, at their solutions so far unless a cold start is better.
  /// Returns the value there, which is infinite if the intercept has no minimiser.
  ByLane assign(std::span<const LaneAssignment> assignments, const Solutions& solutions);
  /// Copies these lanes out.
  void save(std::span<const LaneAssignment> lanes, Solutions& solutions) const;

  /// Sets alpha to the rows' slopes, and computes the products and the values.
  void evaluate();
  /// Sums the products again, in twice the precision. A plain sum's rounding grows with the rows,
  /// and is all that is left of the gradient along collinear columns' null space.
  void refine_products();
  /// From now on, evaluate() keeps the rows' curvature.
  void keep_curvature();
  /// Says that the coefficients or alpha have been changed.
  void forget() { is_evaluated_ = false; }

  [[nodiscard]] const PanelProblem& problem() const { return problem_; }
  [[nodiscard]] const Design& design() const { return *problem_.matrix; }
  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] const PanelLoss& loss() const { return *loss_; }
  [[nodiscard]] Index width() const { return w_.width(); }
  /// How many lanes a coupled problem has.
  [[nodiscard]] Index classes() const { return classes_; }
  [[nodiscard]] bool is_warm(Index lane) const { return is_warm_[lane]; }
  PanelPass& pass() { return pass_; }

  Panel& coefficients() { return w_; }
  Panel& alpha() { return alpha_; }
  /// X' alpha
  Panel& products() { return products_; }
  Panel& curvature() { return curvature_; }
  /// For PanelLoss, from this row on.
  [[nodiscard]] const double* curvature(Index row) const {
    return curvature_.size() > 0 ? curvature_[row] : nullptr;
  }
  /// Those lanes of a panel by variable.
  [[nodiscard]] ByFeature by_feature(const Panel& panel) const {
    return {panel[0], classes_, width()};
  }
  /// The penalty's part of a coupled problem's value.
  [[nodiscard]] double penalty_value() const { return penalty_value_; }
  [[nodiscard]] const ByLane& values() const { return values_; }
  /// sum_j g_j^2 / (2 l2_j) over the columns with an l2, for the gradient g.
  [[nodiscard]] const ByLane& gradient_terms() const { return gradient_terms_; }

  /// Gives each lane of a coupled problem the sum of all, in each list.
  [[nodiscard]] ByLane pooled(ByLane sums) const;
  /// Whether adding one number to all of a variable's lanes changes at most its l2 term, so that
  /// they sum to 0 at the optimum.
  [[nodiscard]] bool is_centred(Index variable) const;
  /// Subtracts the mean of the classes' lanes from them.
  void centre(double* lanes) const {
    const double sum = sum_terms(classes_, [&](Index l) { return lanes[l]; });
    for_lanes(classes_,
              [&, mean = sum / static_cast<double>(classes_)](Index l) { lanes[l] -= mean; });
  }
  /// Whether all of a feature's lanes are at 0, and would stay there if its products were off by
  /// `radius`.
  [[nodiscard]] bool is_inactive(Index feature, double radius) const;

 private:
  void start_cold(std::span<const LaneAssignment> assignments, ConstSpan intercepts);
  void load(std::span<const LaneAssignment> assignments, const Solutions& solutions);
  ByLane cold_values();

  const PanelProblem& problem_;
  Team team_;
  std::unique_ptr<PanelLoss> loss_;
  PanelPass pass_;
  Panel w_;
  Panel products_;
  Panel alpha_;
  Panel curvature_;
  ByLane values_;
  ByLane gradient_terms_;
  std::vector<bool> is_warm_;
  double penalty_value_ = 0;
  Index classes_ = 0;
  bool is_evaluated_ = false;
};

}  // namespace aarbcd
