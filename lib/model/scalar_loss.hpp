// What a built-in loss provides. docs/architecture.md says how to add one.
#pragma once

#include <cmath>
#include <concepts>

#include "aarbcd/objective.hpp"
#include "support/numbers.hpp"
#include "support/simd.hpp"

namespace aarbcd {

using Terms = RowFunction::Terms;

/// The relative error of a loss's value, or of its conjugate's.
inline constexpr double kTermRounding = 4 * kEpsilon;

/// at(y, t, damping) gives a value that is never negative, and its derivatives in t.
/// kSmoothness bounds the curvature. On each side of the minimum, the curvature over the slope's
/// size must not rise with that size; shrunk_row_terms relies on it.
template <class T>
concept ScalarLoss = requires(const T loss, double y, double t, double damping) {
  { loss.at(y, t, damping) } -> std::same_as<Terms>;
  { T::kSmoothness } -> std::convertible_to<double>;
};

/// A loss that is called with the residual t - y in place of t, which keeps a small one's digits.
template <class T>
concept OfResidual = T::kOfResidual;

/// A piecewise linear loss, which is minimised in the dual or through its Envelope.
template <class T>
concept Nonsmooth = T::kNonsmooth;

/// A loss whose curvature rises and then falls, or is monotone. The gap is then a little tighter.
template <class T>
concept UnimodalCurvature = T::kUnimodalCurvature;

/// A loss whose one member is a parameter. Its entry in the table says which option gives it.
template <class T>
concept HasParameter = requires(T loss) {
  loss.parameter = 1.0;
};

/// One that is 0 for residuals of a size up to that parameter.
template <class T>
concept HasDeadZone = T::kDeadZone;

template <class Scalar>
double dead_zone(const Scalar& loss) {
  if constexpr (HasDeadZone<Scalar>) return loss.parameter;
  return 0;
}

struct Derivatives {
  double first;
  double second;
};

/// One whose parameter can be estimated by maximum likelihood; see NegativeBinomial.
template <class T>
concept EstimatesParameter = requires(const T loss, double y, double t) {
  { loss.parameter_terms(y, t) } -> std::same_as<Derivatives>;
  { loss.parameter_terms(y) } -> std::same_as<Derivatives>;
};

/// A likelihood whose link is not canonical. information(t) is its expected curvature, which is the
/// weight in iteratively reweighted least squares.
template <class T>
concept HasInformation = requires(const T loss, double t) {
  { loss.information(t) } -> std::same_as<double>;
};

/// A likelihood in which saturated(y, dispersion), the log likelihood of a label under the mean
/// that equals it, is not 0.
template <class T>
concept HasSaturated = requires(const T loss, double y) {
  { loss.saturated(y, y) } -> std::same_as<double>;
};

/// std::lgamma would write its sign to a global variable.
inline double log_gamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

/// A loss in which one wild row can outweigh all others without affecting the fit. scale(terms) is
/// the part of its value that a tolerance is relative to.
template <class T>
concept HasOwnScale = requires(const Terms terms) {
  { T::scale(terms) } -> std::same_as<double>;
};

/// The range of a loss's slope, which is the domain of its conjugate.
struct Slopes {
  double low;
  double high;

  [[nodiscard]] double clamp(double slope) const {
    return slope < low ? low : (slope > high ? high : slope);
  }
};

/// A solution of  a = loss'(z - k a),  and its margin z - k a. A loss without a closed form takes
/// one Newton step from a guessed margin; the others return the guess.
struct DualStep {
  double slope;
  double margin;
};

/// A loss that the dual methods serve. Its conjugate is that of the function that at() computes.
template <class T>
concept HasDual = requires(const T loss, double y, double z) {
  { loss.slopes(y) } -> std::same_as<Slopes>;
  { loss.conjugate(y, z) } -> std::same_as<double>;
  { loss.dual_step(y, z, z, z) } -> std::same_as<DualStep>;
};

/// Calls step(k) for each k below size, until the margins that they return have settled.
template <class Step>
AARBCD_INLINE void settle_dual_steps(Index size, double* margins, const Step& step) {
  // A Newton step this short leaves an error of its square, which later steps correct.
  constexpr double kLastChange = 1e-2;
  constexpr int kMostSteps = 100;  // from a far guess, a step gains about 1 in the margin
  for (Index steps = 0, unsettled = 1; steps < kMostSteps && unsettled > 0; ++steps) {
    unsettled = 0;
    AARBCD_INDEPENDENT
#pragma GCC unroll 1
    for (Index k = 0; k < size; ++k) {
      const double margin = step(k);
      unsettled += std::abs(margin - margins[k]) > kLastChange ? 1 : 0;
      margins[k] = margin;
    }
  }
}

/// What a row's Fenchel-Young term has beside the loss:  w loss*(alpha / w) - alpha t,  with its
/// rounding. `alpha` is 0 where the weight is.
template <HasDual Scalar>
AARBCD_INLINE double conjugate_terms(const Scalar& loss, double y, double weight, double t,
                                     double alpha) {
  const double conjugate = weight * loss.conjugate(y, alpha / weight);
  const double terms =
      conjugate - alpha * t + kTermRounding * (std::abs(conjugate) + std::abs(alpha * t));
  return alpha != 0 ? terms : 0;
}

/// Beyond this margin, a loss that ends linearly has less than 1e-13 of its curvature left.
inline constexpr double kLinearBeyond = 30;

/// A loss whose infimum may not be attained. escape(y) is the sign of the direction in t in which
/// it falls for ever, or 0 if it rises in both.
template <class T>
concept MayRecede = requires(double y) {
  { T::escape(y) } -> std::same_as<double>;
};

/// How long its way of escape is, in units of the logistic loss's.
template <class Scalar>
constexpr double tail_scale() {
  if constexpr (requires { Scalar::kTailScale; }) return Scalar::kTailScale;
  return 1;
}

/// A loss whose value is measured from floor(y), the least that the contract's form can be.
template <class T>
concept HasFloor = requires(const T loss, double y) {
  { loss.floor(y) } -> std::same_as<double>;
};

}  // namespace aarbcd
