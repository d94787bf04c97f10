#pragma once

#include <span>
#include <vector>

#include "model/point.hpp"

namespace aarbcd {

/// A feature of the working set, with its part of the model.
struct Member {
  Id feature;
  ColumnPenalty nonsmooth;  ///< its penalty without the l2, which the model counts as smooth
  double l2;
  double start;     ///< the coefficient at the point
  double gradient;  ///< the model's, at the start
  double value = start;
  double slope = gradient;  ///< the model's gradient, for whoever is about to step on it
  double mean = 0;          ///< x'D 1 / 1'D 1 beside an intercept, and otherwise 0
  double curvature = -1;    ///< of the centred column's loss; negative until it is measured
  /// Some rounding errors of that, which stand in for it where the column is constant.
  double shift = 0;
  double movement = 0;    ///< L d^2 in its last proximal step
  bool is_stiff = false;  ///< it belongs to a StiffBlock, and so not to the exact one

  [[nodiscard]] double constant() const { return curvature + shift + l2; }
  [[nodiscard]] bool can_be_exact() const {
    return constant() > 0 && !nonsmooth.is_on_breakpoint(value);
  }
  /// The proximal step:  argmin_w  slope (w - value) + (constant / stretch) (w - value)^2 / 2 +
  /// nonsmooth(w).
  [[nodiscard]] double proximal_value(double stretch) const {
    const double stiffness = constant() / stretch;
    return nonsmooth.prox(stiffness > 0 ? value - slope / stiffness : value, stiffness);
  }
};

/// The working set of a proximal Newton step (as in newGLMNET: Yuan, Ho and Lin 2012). Its members
/// are the features that may move. They minimise the quadratic model
///
///   q(d) = g.d + d'(X' D X + L) d / 2 + nonsmooth penalty(w + d),
///
/// with the intercept at its minimiser for every d. That centres the columns, and g with them.
class WorkingSet {
 public:
  explicit WorkingSet(const Design& design);

  /// Takes the active features, and those with the largest KKT violations. It keeps the moments of
  /// the members that stay.
  void choose(const Point& point);
  /// Adds those of these features whose gradient is known.
  void invite(const Point& point, std::span<const Id> features);
  /// The share of the members that lie on a breakpoint and violate the KKT conditions there.
  [[nodiscard]] double share_entering() const { return share_entering_; }
  /// The sum of violation^2 / |x|^2 over the features left out, over that of all.
  [[nodiscard]] double share_left_out() const { return share_left_out_; }

  /// Sets D. It forgets what was measured.
  void set_curvature(ConstSpan curvature);
  [[nodiscard]] ConstSpan curvature() const { return curvature_; }
  [[nodiscard]] bool has_unit_curvature() const { return is_unit_; }
  /// 1'D 1 beside an intercept, and otherwise 0.
  [[nodiscard]] double intercept_curvature() const { return intercept_curvature_; }

  /// Gives a member its mean and curvature, from x'D 1 and x'D x.
  void set_moments(Member& member, double sum, double squares) const;
  /// Measures the members that have none.
  void measure(ColumnStore& columns);
  /// Once all are measured, centres the gradient.
  void centre(const Point& point);
  /// The step to the members' values, in all variables.
  void write_step(const Point& point, Span step) const;

  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] std::span<const Id> features() const { return features_; }
  std::span<Member> members() { return members_; }
  [[nodiscard]] bool has(Id feature) const { return places_[feature] >= 0; }
  Member& of(Id feature) { return members_[places_[feature]]; }

 private:
  void add(const Point& point, Id feature);
  void make_room(Index count);

  const Design& design_;
  Reservation held_;
  Reservation held_by_members_;
  Buffer<Id> places_;  // by feature; -1 outside the set
  std::vector<Id> features_;
  std::vector<Member> members_;
  Buffer<double> curvature_;
  double intercept_curvature_ = 0;
  bool is_unit_ = false;
  double share_entering_ = 0;
  double share_left_out_ = 0;
};

}  // namespace aarbcd
