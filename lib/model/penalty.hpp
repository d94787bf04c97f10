#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>
#include <vector>

#include "model/grouping.hpp"
#include "support/memory.hpp"
#include "support/numbers.hpp"
#include "support/team.hpp"
#include "support/text.hpp"

namespace aarbcd {

/// Times any l1 or l2 that is allowed, such a factor gives a normal number.
inline bool is_penalty_factor(double factor) {
  return factor == 0 || (factor >= 1e-25 && factor <= 1e25);
}
inline constexpr std::string_view kPenaltyFactorRule = "0, or from 1e-25 to 1e25";

/// What is wrong with a pair of bounds; empty if nothing is.
inline std::string fault_in_bounds(double lower, double upper) {
  if (std::isnan(lower) || std::isnan(upper)) return "a bound is nan";
  if (lower > upper) return concat("the lower bound ", lower, " is above the upper bound ", upper);
  if (lower == kInfinity || upper == -kInfinity) return concat("both bounds are ", lower);
  return {};
}

/// Whether any of the bounds is finite.
inline bool binds(ConstSpan bounds) {
  return std::any_of(bounds.begin(), bounds.end(), [](double each) { return std::isfinite(each); });
}

/// The penalty's weights.
struct Strength {
  double l2 = 0;
  double l1 = 0;
  double group_l1 = 0;

  /// Of Options, or of a result.
  static Strength of(const auto& other) { return {other.l2, other.l1, other.group_l1}; }
  void write_to(auto& other) const {
    other.l2 = l2;
    other.l1 = l1;
    other.group_l1 = group_l1;
  }
  /// Whether it can set coefficients to 0.
  [[nodiscard]] bool selects() const { return l1 > 0 || group_l1 > 0; }
};

struct Interval {
  double low;
  double high;
};

/// One column's penalty:  psi(w) = (l2 / 2) w^2 + l1 |w|  from lower to upper, and infinite beyond.
/// Its breakpoints are the bounds, and 0 if there is an l1. Between them it is a parabola, and a
/// coefficient that lies there is called active.
struct ColumnPenalty {
  double l2 = 0;
  double l1 = 0;
  double lower = -kInfinity;
  double upper = kInfinity;
  bool is_grouped = false;  ///< its group's norm is penalised too, which is no part of psi

  [[nodiscard]] double clamp(double w) const { return std::min(std::max(w, lower), upper); }
  /// For a w within the bounds.
  [[nodiscard]] double value(double w) const { return l2 * w * w / 2 + l1 * std::abs(w); }
  /// argmin_w psi(w) + (curvature / 2) (w - v)^2; the nearest to v where several are as good.
  [[nodiscard]] double prox(double v, double curvature) const {
    if (l1 > 0) v = std::abs(v) * curvature > l1 ? v - std::copysign(l1 / curvature, v) : 0;
    return clamp(l2 > 0 ? v * (curvature / (curvature + l2)) : v);
  }
  /// The end of a step within the bounds, and on one that it misses only by rounding.
  [[nodiscard]] double snapped(double end, double step) const {
    const double rounding = 2 * kEpsilon * std::abs(step);
    return end >= upper - rounding ? upper : (end <= lower + rounding ? lower : end);
  }

  [[nodiscard]] bool is_on_breakpoint(double w) const {
    return w == lower || w == upper || (w == 0 && l1 > 0);
  }
  /// The slope of l1 |w| away from 0.
  [[nodiscard]] double subgradient(double w) const { return std::copysign(l1, w); }
  /// The next breakpoint from a w that is on none, in this direction; it may be infinite.
  [[nodiscard]] double next_breakpoint(double w, double direction) const {
    const double bound = direction > 0 ? upper : lower;
    if (l1 == 0 || (w > 0) == (direction > 0)) return bound;
    return clamp(0);
  }
  /// The gradients of the objective's smooth part at which w is optimal.
  [[nodiscard]] Interval optimal_gradients(double w) const {
    return {w == upper ? -kInfinity : (w >= 0 ? -l1 : l1),
            w == lower ? kInfinity : (w > 0 ? -l1 : l1)};
  }
  /// How far that gradient lies outside them; negative if it is inside.
  [[nodiscard]] double violation(double w, double gradient) const {
    const Interval optimal = optimal_gradients(w);
    return std::max(optimal.low - gradient, gradient - optimal.high);
  }

  /// Whether the coefficient can go on for ever in this direction at no cost.
  [[nodiscard]] bool is_open_towards(double direction) const {
    return l2 == 0 && l1 == 0 && !is_grouped && std::isinf(direction > 0 ? upper : lower);
  }
  [[nodiscard]] bool is_open() const { return is_open_towards(1) || is_open_towards(-1); }
  [[nodiscard]] bool is_absent() const { return is_open_towards(1) && is_open_towards(-1); }

  /// The Fenchel-Young term  psi(w) + psi*(-p) + p w,  which is never negative. It is the most that
  /// psi(u) + p u  can fall from u = w.
  [[nodiscard]] double term(double w, double p) const {
    const double excess = std::abs(p) > l1 ? std::copysign(l1, p) - p : 0;
    const double u = clamp(excess == 0 ? 0 : excess / l2);
    if (!std::isfinite(u)) return kInfinity;
    const double slope = p + l2 * (w + u) / 2;
    const double ahead = u != 0 ? subgradient(u) : subgradient(w);
    return std::max((slope + ahead) * (w - u) + (subgradient(w) - ahead) * w, 0.0);
  }
  /// The same term for a smooth penalty. It is given the objective's derivative p + l2 w, so that
  /// nothing cancels.
  [[nodiscard]] double gap(double derivative) const {
    return derivative == 0 ? 0 : derivative / (2 * l2) * derivative;
  }
};

/// A number for each feature and output. A feature's numbers are neighbours.
struct ByFeature {
  const double* values;
  Index outputs = 1;
  Index stride = outputs;

  [[nodiscard]] const double* operator[](Index feature) const { return values + feature * stride; }
};

/// The penalty of every variable: the features, and after them the intercept, which is free.
struct Penalty {
  double l2 = 0;
  Index features = 0;
  ConstSpan factors = {};  ///< one per feature; empty for all 1
  double l1 = 0;
  /// Each is empty, one value for all features, or one per feature.
  ConstSpan lower = {};
  ConstSpan upper = {};
  /// Empty, or each column's standard deviation s. The penalty is then that of s w, so `factors`
  /// include s^2.
  ConstSpan scales = {};
  double group_l1 = 0;
  const Grouping* groups = nullptr;  ///< set if group_l1 is above 0

  [[nodiscard]] bool has_bounds() const { return !lower.empty() || !upper.empty(); }
  [[nodiscard]] bool is_nonsmooth() const { return l1 > 0 || has_bounds() || has_groups(); }
  [[nodiscard]] bool has_groups() const { return group_l1 > 0; }
  [[nodiscard]] double scale(Index feature) const { return scales.empty() ? 1 : scales[feature]; }
  [[nodiscard]] double l1_at(Index feature) const {
    return factors.empty()
               ? l1
               : l1 * (scales.empty() ? factors[feature] : factors[feature] / scales[feature]);
  }
  /// What multiplies a group's norm.
  [[nodiscard]] double of_group(Index group) const { return group_l1 * groups->weight(group); }
  [[nodiscard]] bool is_grouped(Index feature) const {
    return has_groups() && of_group(groups->of(feature)) > 0;
  }

  /// The penalty's curvature in one variable.
  [[nodiscard]] double at(Index variable) const {
    return variable >= features ? 0 : (factors.empty() ? l2 : l2 * factors[variable]);
  }
  [[nodiscard]] ColumnPenalty of(Index variable) const {
    if (variable >= features) return {};
    const auto bound = [&](ConstSpan bounds, double none) {
      return bounds.empty() ? none : bounds[bounds.size() > 1 ? variable : 0];
    };
    return {at(variable), l1_at(variable), bound(lower, -kInfinity), bound(upper, kInfinity),
            is_grouped(variable)};
  }

  /// The sum of term(feature, its penalty without bounds), with a loop of its own for equal
  /// factors.
  template <class Term>
  [[nodiscard]] double sum(const Team& team, const Term& term) const {
    if (factors.empty()) {
      return team.sum(features, [&, all = ColumnPenalty{l2, l1}](Index j) { return term(j, all); });
    }
    return team.sum(features, [&](Index j) {
      return term(j, ColumnPenalty{l2 * factors[j], l1_at(j)});
    });
  }
  [[nodiscard]] double value(ConstSpan w, const Team& team) const {
    return sum(team, [&](Index j, ColumnPenalty psi) { return psi.value(w[j]); }) +
           group_value({w.data()}, team);
  }
  /// |s w| over a group.
  [[nodiscard]] double group_norm(Index group, ByFeature w) const;
  /// The groups' part of the value.
  [[nodiscard]] double group_value(ByFeature w, const Team& team) const;
  /// The slopes of one output's l1 and group terms, by feature. A coefficient at 0 gets the one
  /// that cancels as much of `gradient` as it can.
  [[nodiscard]] std::vector<double> group_subgradients(ConstSpan w, ConstSpan gradient) const;
  /// a' L b, for the penalty's diagonal Hessian L.
  [[nodiscard]] double product(ConstSpan a, ConstSpan b, const Team& team) const {
    return l2 == 0 ? 0
                   : sum(team, [&](Index j, ColumnPenalty psi) { return psi.l2 * a[j] * b[j]; });
  }
  /// What the l1 and group terms gain from w to w + step.
  [[nodiscard]] double l1_rise(ConstSpan w, ConstSpan step, const Team& team) const;
  /// Whether their Hessians are the same.
  [[nodiscard]] bool curves_like(const Penalty& other) const {
    return l2 == other.l2 && features == other.features && factors.data() == other.factors.data();
  }
};

}  // namespace aarbcd
