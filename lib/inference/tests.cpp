#include "inference/tests.hpp"

#include <cmath>
#include <vector>

#include "inference/distributions.hpp"

namespace aarbcd {
namespace {

// A correlation matrix with a smaller pivot is singular, as it is with fewer clusters than
// restrictions.
constexpr double kLeastCorrelationPivot = 1e-13;

}  // namespace

WaldTest wald_test(const Vector& differences, const Matrix& covariance, double df) {
  const Index size = differences.size();
  Matrix scaled(size, size + 1);
  for (Index r = 0; r < size; ++r) {
    for (Index c = 0; c < size; ++c)
      scaled(r, c) = covariance(r, c) / std::sqrt(covariance(r, r)) / std::sqrt(covariance(c, c));
    scaled(r, size) = differences[r] / std::sqrt(covariance(r, r));
  }
  const bool is_regular = size > 0 && whiten(scaled, size, kLeastCorrelationPivot) == 0;
  const auto count = static_cast<double>(size);
  return f_test(is_regular ? scaled.col(size).squaredNorm() / count : std::nan(""), count, df);
}

WaldTest test_from(Index first, const Equation& equation, const Covariance& covariance) {
  const Index count = equation.size() - first;
  return wald_test(equation.coefficients.tail(count),
                   covariance.matrix.bottomRightCorner(count, count), covariance.joint_df);
}

// The leading columns of the basis serve as the regressors: the later ones among them span what the
// instruments add.
std::vector<FirstStage> first_stages(const Estimate& estimate, Errors& errors) {
  const Partialled& data = estimate.partialled();
  const Index count = data.instruments();
  std::vector<FirstStage> found;
  Index exogenous = 0;
  for (const Index c : estimate.chosen()) {
    if (data.regressors()[c].part == Regressor::Part::exogenous) {
      ++exogenous;
      continue;
    }
    const Vector own = data.coordinates().col(c);
    const Equation stage(
        data.basis().leftCols(count), count, Matrix::Identity(count, count),
        {data.basis() * own, own.head(count), own.tail(own.size() - count).squaredNorm()});
    found.push_back({data.regressors()[c].name, test_from(exogenous, stage, errors.iid(stage)),
                     test_from(exogenous, stage, errors.of(stage))});
  }
  return found;
}

}  // namespace aarbcd
