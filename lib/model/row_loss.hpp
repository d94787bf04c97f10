#pragma once

#include <algorithm>
#include <array>
#include <memory>

#include "aarbcd/objective.hpp"
#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Rows first, first + 1, ..., or rows ids[first], ids[first + 1], ... if there are ids.
struct RowBatch {
  /// A batch's few arrays stay in the first-level cache.
  static constexpr Index kLargest = 512;

  Index first;
  Index size;
  const Id* ids = nullptr;

  [[nodiscard]] Index operator[](Index k) const {
    return ids != nullptr ? ids[first + k] : first + k;
  }
};

/// A number for each row of a batch.
using RowValues = std::array<double, RowBatch::kLargest>;

/// Calls visit(batch) on consecutive batches of a range.
template <class Visit>
void for_batches(Range range, const Visit& visit) {
  for (Index first = range.begin; first < range.end; first += RowBatch::kLargest) {
    visit(RowBatch{first, std::min(RowBatch::kLargest, range.end - first)});
  }
}

/// What is known of each row beside its features.
struct Observations {
  ConstSpan labels = {};   ///< -1 or +1 under a classification loss
  ConstSpan weights = {};  ///< empty for all 1
  ConstSpan offsets = {};  ///< empty for all 0

  [[nodiscard]] double weight(Index row) const { return weights.empty() ? 1 : weights[row]; }
  [[nodiscard]] double offset(Index row) const { return offsets.empty() ? 0 : offsets[row]; }
};

struct LossTraits {
  bool quadratic = false;    ///< phi'' is constant
  bool nonnegative = false;  ///< every phi is at least 0, so the objective itself is a duality gap
  bool of_residual = false;  ///< phi is given the residual t - y in place of t
  bool may_recede = false;   ///< some row's phi can fall for ever, so there may be no minimiser
  bool smooth = true;        ///< phi has a derivative everywhere
  bool has_dual = false;     ///< the dual methods serve it
  bool unimodal_curvature = false;  ///< on any interval, phi'' is least at one of the ends
  bool has_parameter = false;
  bool has_information =
      false;              ///< phi'' depends on the label, and so differs from its expectation
  double tail_scale = 1;  ///< how long a row's way of escape is, in units of the logistic loss's
};

struct LossSums {
  double value = 0;
  double scale = 0;  ///< the part of the value that a tolerance is relative to
};

struct DualSums {
  double value = 0;  ///< of phi(t)
  double terms = 0;  ///< of phi(t) + phi*(alpha) - alpha t, and of its rounding
};

/// The range of a parameter that is estimated. At the top, a negative binomial's variance is a
/// Poisson count's to eight digits.
inline constexpr double kLeastEstimate = 1e-8;
inline constexpr double kLargestEstimate = 1e8;

/// The weighted loss phi_j of each row's margin. One virtual call serves a batch of rows, and the
/// arrays that go with a batch start at its first row.
class RowLoss {
 public:
  virtual ~RowLoss() = default;

  [[nodiscard]] const LossTraits& traits() const { return traits_; }

  /// Writes phi' and phi'' and returns the sum of phi. Where phi'' can vanish although phi' does
  /// not, `damping` in (0, 1] blends in a curvature that keeps a Newton step finite.
  virtual LossSums evaluate(const Observations& data, RowBatch rows, const double* t,
                            double damping, double* slope, double* curvature) const = 0;
  /// Writes each row's phi. It is here for scores; a function of the caller's has none.
  virtual void values(const Observations& /*data*/, RowBatch /*rows*/, const double* /*t*/,
                      double* /*out*/) const {}
  /// Replaces each t by phi'(t).
  virtual void slopes(const Observations& data, RowBatch rows, double* t) const = 0;
  /// A bound on the row's phi'', which may be infinite.
  [[nodiscard]] virtual double smoothness(const Observations& data, Index row) const = 0;
  /// What the objective has in these rows beyond the sum of phi.
  [[nodiscard]] virtual double constant(const Observations& data, Range rows) const = 0;
  /// The sign of the direction in which the row's phi falls for ever; 0 if it rises in both, and
  /// NaN if it is constant.
  [[nodiscard]] virtual double escape(const Observations& data, Index row) const = 0;

  [[nodiscard]] virtual double parameter() const { return 0; }
  /// For a loss that has one.
  virtual void set_parameter(double /*value*/) {}
  /// The size of residual up to which phi is 0 on both sides.
  [[nodiscard]] virtual double dead_zone() const { return 0; }

  // These three are for a likelihood, and a batch without ids.

  /// Replaces each phi'' by its expectation over the label.
  virtual void expect_curvature(const Observations& /*data*/, RowBatch /*rows*/,
                                const double* /*t*/, double* /*curvature*/) const {}
  /// The log likelihood under means that equal the labels.
  [[nodiscard]] virtual double saturated(const Observations& /*data*/, Range /*rows*/,
                                         double /*dispersion*/) const {
    return 0;
  }
  /// The first two derivatives of the negative log likelihood in a parameter that is estimated.
  [[nodiscard]] virtual Sums<2> parameter_terms(const Observations& /*data*/, RowBatch /*rows*/,
                                                const double* /*t*/) const {
    return {};
  }

  /// The Envelope of a nonsmooth loss.
  [[nodiscard]] virtual std::unique_ptr<RowLoss> envelope(double sharpness) const;

  // These three need traits().has_dual, and a batch without ids.

  /// Writes the ends of the domain of phi*.
  virtual void dual_domains(const Observations& data, RowBatch rows, double* low,
                            double* high) const;
  virtual DualSums dual_terms(const Observations& data, RowBatch rows, const double* t,
                              const double* alpha) const;
  /// out = argmin_a phi*(a) - t (a - alpha) + curvature (a - alpha)^2 / 2, for weights that are
  /// given and above 0.
  virtual void dual_steps(const Observations& data, RowBatch rows, const double* t,
                          const double* curvature, const double* alpha, double* out) const;

 protected:
  explicit RowLoss(const LossTraits& traits) : traits_(traits) {}

 private:
  LossTraits traits_;
};

/// A parameter of NaN, which is to be estimated, starts at 1.
std::unique_ptr<RowLoss> make_loss(Loss loss, double parameter, Vectors vectors);
/// With the first of the options' parameters.
std::unique_ptr<RowLoss> make_loss(const Options& options, Vectors vectors);
/// The function must outlive it.
std::unique_ptr<RowLoss> make_loss(const RowFunction& function);

}  // namespace aarbcd
