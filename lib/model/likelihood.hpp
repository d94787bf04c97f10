// What is estimated by maximum likelihood beside the coefficients: the start under a log link, and
// a loss's parameter, such as the negative binomial's theta.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "model/row_loss.hpp"
#include "support/numbers.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// The weighted sums of the labels and of exp(offset).
inline Sums<2> rate_terms(const Observations& data, Range rows) {
  const auto sum = [&](const auto& term) {
    return sum_terms(rows.size(),
                     [&](Index k) { return data.weight(rows.begin + k) * term(rows.begin + k); });
  };
  return {sum([&](Index i) { return data.labels[i]; }),
          sum([&](Index i) { return exp_and_expm1(data.offset(i)).value; })};
}

/// From those, the intercept at which the means add up to the labels; 0 if there is none.
inline double log_of_rate(Sums<2> sums) {
  const double found = std::log(sums[0] / sums[1]);
  return std::isfinite(found) ? found : 0;
}

/// A smaller change in the logarithm of a parameter may be the rounding of its sums.
inline constexpr double kLeastSettledParameter = 1e-7;

/// Sums RowLoss::parameter_terms over all rows, at their present margins.
using ParameterTerms = std::function<Sums<2>()>;

/// For one range of rows, whose margins are by row.
inline Sums<2> parameter_terms_of(const RowLoss& loss, const Observations& data, ConstSpan margins,
                                  Range rows) {
  Sums<2> sums{};
  for_batches(rows, [&](RowBatch batch) {
    const Sums<2> own = loss.parameter_terms(data, batch, &margins[batch.first]);
    sums = {sums[0] + own[0], sums[1] + own[1]};
  });
  return sums;
}

/// Gives the loss the most likely parameter at fixed margins, by Newton's method on its logarithm
/// within a bracket. It changes nothing, and returns false, if that would move the logarithm by at
/// most `settled`.
inline bool estimate_parameter(RowLoss& loss, const ParameterTerms& terms, double settled) {
  constexpr double kLongestStep = 2;  // the function is not convex far from its minimiser
  constexpr int kMostSteps = 100;     // bisection alone would need 60
  const double before = loss.parameter();
  double low = 0;
  double high = kInfinity;
  for (int k = 0; k < kMostSteps; ++k) {
    const double value = loss.parameter();
    const auto [first, second] = terms();
    const double curvature = first + value * second;
    const double step = curvature > 0 ? -first / curvature : std::copysign(kLongestStep, -first);
    if (first == 0 || !std::isfinite(step)) break;
    (first > 0 ? high : low) = value;
    double next = value * std::exp(std::clamp(step, -kLongestStep, kLongestStep));
    if (next < low || next > high) next = std::sqrt(low * high);
    loss.set_parameter(std::clamp(next, kLeastEstimate, kLargestEstimate));
    // Newton's method leaves about the square of its step.
    if (square(std::log(loss.parameter() / value)) <= settled / 4) break;
  }
  if (std::abs(std::log(loss.parameter() / before)) > settled) return true;
  loss.set_parameter(before);
  return false;
}

/// Alternates between fit(), which returns whether it has converged, and the parameter. The two are
/// orthogonal in the Fisher information (Lawless 1987), so a few rounds are enough. The last fit is
/// at the parameter that the loss is left with. Returns false if they do not settle.
template <class Fit>
bool fit_with_parameter(RowLoss& loss, const ParameterTerms& terms, double tol, const Fit& fit) {
  constexpr int kMostRounds = 100;
  // The likelihood is quadratic in the parameter's error, so this costs it a hundredth of tol.
  const double settled = std::max(std::sqrt(tol) / 10, kLeastSettledParameter);
  for (int round = 0; fit(); ++round) {
    if (round == kMostRounds) return false;
    if (!estimate_parameter(loss, terms, settled)) break;
  }
  return true;
}

}  // namespace aarbcd
