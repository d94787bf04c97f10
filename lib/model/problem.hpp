#pragma once

#include <algorithm>

#include "matrix/design.hpp"
#include "model/penalty.hpp"
#include "model/row_loss.hpp"

namespace aarbcd {

/// What is minimised:  f(w) = sum_j phi_j(t_j) + sum_i psi_i(w_i),  t = X w + offsets - origins.
///
/// The t_j are the margins. Under a loss of the residual a row's origin is its label, so that
/// margins are small numbers however large the labels; otherwise it is 0.
/// A problem only refers to its parts, so it is cheap to copy and to vary.
struct Problem {
  const Design* matrix = nullptr;
  Observations data = {};
  const RowLoss* loss = nullptr;
  Penalty penalty = {};
  const Id* row_ids = nullptr;  ///< each row's place in `data`, if the matrix has only some rows
  /// The size of a residual that the solvers for a nonsmooth loss start from. Under the hinge it
  /// is 1.
  double spread = 1;

  [[nodiscard]] const LossTraits& traits() const { return loss->traits(); }
  [[nodiscard]] double origin(Index row) const {
    return traits().of_residual ? data.labels[row] : 0;
  }
  /// The margin at w = 0.
  [[nodiscard]] double base(Index row) const { return data.offset(row) - origin(row); }
  [[nodiscard]] double escape(Index row) const { return loss->escape(data, row); }

  /// See RowLoss::evaluate.
  LossSums evaluate(RowBatch rows, const double* t, double damping, double* slope,
                    double* curvature) const {
    rows.ids = row_ids;
    return loss->evaluate(data, rows, t, damping, slope, curvature);
  }

  /// What the reported objective has beyond f.
  [[nodiscard]] double constant() const {
    return matrix->row_sums().scalars(
        [&](Range rows) { return Sums<1>{loss->constant(data, rows)}; })[0];
  }

  /// Whether a feature has entries and no penalty, and lacks a bound on one side at least.
  [[nodiscard]] bool is_free(Index feature) const {
    return penalty.of(feature).is_open() && matrix->length(feature) > 0;
  }
  [[nodiscard]] bool has_free_features() const {
    if (has_strength() && penalty.factors.empty()) return false;
    for (Index j = 0; j < matrix->features(); ++j) {
      if (is_free(j)) return true;
    }
    return false;
  }
  [[nodiscard]] bool has_penalised_features() const {
    return penalty.has_groups() ||
           (has_strength() && (penalty.factors.empty() || std::ranges::max(penalty.factors) > 0));
  }

 private:
  [[nodiscard]] bool has_strength() const { return penalty.l2 > 0 || penalty.l1 > 0; }
};

}  // namespace aarbcd
