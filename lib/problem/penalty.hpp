#pragma once

#include <string_view>

#include "support/memory.hpp"
#include "support/numbers.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Times any l2 that is allowed, such a factor gives a normal number.
inline bool is_penalty_factor(double factor) {
  return factor == 0 || (factor >= 1e-25 && factor <= 1e25);
}
inline constexpr std::string_view kPenaltyFactorRule = "0, or from 1e-25 to 1e25";

/// One column's penalty, psi(w) = (l2 / 2) w^2. With l2 = 0 the column is free.
struct ColumnPenalty {
  double l2 = 0;

  [[nodiscard]] double value(double w) const { return l2 * w * w / 2; }
  /// argmin_w psi(w) + (curvature / 2) (w - v)^2; v itself where every w is as good.
  [[nodiscard]] double prox(double v, double curvature) const {
    return l2 > 0 ? v * (curvature / (curvature + l2)) : v;
  }
  /// psi*(s) = sup_w s w - psi(w)
  [[nodiscard]] double conjugate(double s) const { return s == 0 ? 0 : s / (2 * l2) * s; }
  /// The Fenchel-Young term psi(w) + psi*(s) - s w, which is never negative. It is given the
  /// objective's derivative psi'(w) - s, so that nothing cancels.
  [[nodiscard]] double gap(double derivative) const { return conjugate(derivative); }
};

/// The penalty of every variable: the features, and after them the intercept, which is free.
struct Penalty {
  double l2 = 0;
  Index features = 0;
  ConstSpan factors = {};  ///< one per feature; empty for all 1

  /// The penalty's curvature in one variable.
  [[nodiscard]] double at(Index variable) const {
    return variable >= features ? 0 : (factors.empty() ? l2 : l2 * factors[variable]);
  }
  [[nodiscard]] ColumnPenalty of(Index variable) const { return {at(variable)}; }

  /// The sum of term(feature, its penalty), with a loop of its own for equal factors.
  template <class Term>
  [[nodiscard]] double sum(const Team& team, const Term& term) const {
    if (factors.empty()) {
      return team.sum(features, [&, all = ColumnPenalty{l2}](Index j) { return term(j, all); });
    }
    return team.sum(features, [&](Index j) { return term(j, ColumnPenalty{l2 * factors[j]}); });
  }
  [[nodiscard]] double value(ConstSpan w, const Team& team) const {
    return sum(team, [&](Index j, ColumnPenalty own) { return own.value(w[j]); });
  }
  /// a' L b, for the penalty's diagonal Hessian L.
  [[nodiscard]] double product(ConstSpan a, ConstSpan b, const Team& team) const {
    return l2 == 0 ? 0
                   : sum(team, [&](Index j, ColumnPenalty own) { return own.l2 * a[j] * b[j]; });
  }

  bool operator==(const Penalty& other) const {
    return l2 == other.l2 && features == other.features && factors.data() == other.factors.data();
  }
};

}  // namespace aarbcd
