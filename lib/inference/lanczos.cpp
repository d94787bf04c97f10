#include "inference/lanczos.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "matrix/panel.hpp"
#include "support/budget.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// The residual to reach, relative to |v|. It leaves the errors about eight digits.
constexpr double kLanczosTolerance = 1e-9;

// M is known only as well as the effects were taken out, so a smaller eigenvalue is 0.
constexpr double kZeroEigenvalue = 1e-7;

// A condition number of 1e4 needs up to this many steps. Most clusters need about ten.
constexpr Index kMostLanczosSteps = 1024;

// If v has a part in the null space, the residual of conjugate gradients never falls. So T is also
// examined at each power of two from this step on.
constexpr std::size_t kFirstExaminedStep = 4;
// That is spared while the residual falls fast enough to reach the tolerance in this many steps.
constexpr double kStepsOfSteadyFall = 64;

}  // namespace

/// Returns whether the lane is done.
bool LanczosPower::advance(Lane& lane, double alpha, double beta) {
  lane.pivot = alpha - (lane.beside.empty() ? 0 : square(lane.beside.back()) / lane.pivot);
  lane.residual *= beta / std::abs(lane.pivot);
  lane.diagonal.push_back(alpha);
  lane.beside.push_back(beta);
  const std::size_t steps = lane.diagonal.size();
  const bool is_due = lane.residual <= kLanczosTolerance || beta <= kZeroEigenvalue ||
                      (steps >= kFirstExaminedStep && std::has_single_bit(steps) &&
                       !(lane.residual < std::pow(kLanczosTolerance, static_cast<double>(steps) /
                                                                         kStepsOfSteadyFall)));
  return is_due && conclude(lane);
}

// The residual of the pseudo-inverse's solution is beta times its last coefficient. The null
// vector's own residual counts too.
bool LanczosPower::conclude(Lane& lane) {
  const Index steps = std::ssize(lane.diagonal);
  solver_.computeFromTridiagonal(Eigen::VectorXd::Map(lane.diagonal.data(), steps),
                                 Eigen::VectorXd::Map(lane.beside.data(), steps - 1));
  const Eigen::MatrixXd& vectors = solver_.eigenvectors();
  Eigen::VectorXd weights(steps);
  double last = 0;
  for (Index k = 0; k < steps; ++k) {
    const double value = solver_.eigenvalues()[k];
    const bool is_zero = value <= kZeroEigenvalue;
    weights[k] = is_zero ? 0 : vectors(0, k) * std::pow(value, -power_);
    last += vectors(steps - 1, k) * vectors(0, k) / (is_zero ? 1 : value);
  }
  if (lane.beside.back() * std::abs(last) > kLanczosTolerance && lane.beside.back() > kEpsilon)
    return false;
  lane.coefficients = vectors * weights;
  return true;
}

void LanczosPower::apply(const Multiply& multiply, Span v) {
  constexpr Index kLanes = Panel::kUnit;
  const Index size = std::ssize(v);
  const auto vector = [&](Index step) { return Span(basis_).subspan(step * size, size); };
  const auto dot_lanes = [&](ConstSpan a, ConstSpan b) {
    std::array<double, kLanes> sums{};
    for (Index k = 0; k < size; k += kLanes)
      add_four_at(sums.data(), four_at(&a[k]) * four_at(&b[k]));
    return sums;
  };
  // x = kept x - multiples y,  by lane
  using ByLanes = std::array<double, kLanes>;
  const auto combine = [&](Span x, const ByLanes& kept, const ByLanes& multiples, ConstSpan y) {
    for (Index k = 0; k < size; k += kLanes)
      set_four_at(&x[k], four_at(kept.data()) * four_at(&x[k]) -
                             four_at(multiples.data()) * four_at(&y[k]));
  };
  constexpr ByLanes kOnes{1, 1, 1, 1};
  ByLanes norms = dot_lanes(v, v);
  ByLanes scales{};
  for (Index l = 0; l < kLanes; ++l) {
    lanes_[l].diagonal.clear();
    lanes_[l].beside.clear();
    lanes_[l].residual = 1;
    lanes_[l].coefficients.resize(0);
    norms[l] = std::sqrt(norms[l]);
    scales[l] = norms[l] > 0 ? 1 / norms[l] : 0;
  }
  basis_.assign(v.begin(), v.end());
  ByLanes betas{};
  Index steps = 0;
  for (; !is_zero(scales); ++steps) {
    if (steps == kMostLanczosSteps)
      throw Error(
          "one cluster holds nearly all that is known of some effects, so its adjustment "
          "does not converge; use cr1");
    if (array_bytes(2 * (steps + 2) * size) > most_bytes_)
      throw BudgetError(concat("adjusting a cluster of ", size / kLanes,
                               " rows needs more than the memory budget; use cr1"));
    basis_.resize((steps + 2) * size);
    const Span own = vector(steps);
    const Span next = vector(steps + 1);
    combine(own, scales, {}, own);
    multiply(own, next);
    if (steps > 0) combine(next, kOnes, betas, vector(steps - 1));
    const ByLanes alphas = dot_lanes(own, next);
    combine(next, kOnes, alphas, own);
    betas = dot_lanes(next, next);
    for (Index l = 0; l < kLanes; ++l) {
      betas[l] = std::sqrt(betas[l]);
      if (scales[l] == 0 || advance(lanes_[l], alphas[l], betas[l])) betas[l] = 0;
      scales[l] = betas[l] > 0 ? 1 / betas[l] : 0;
    }
  }
  std::ranges::fill(v, 0.0);
  for (Index step = 0; step < steps; ++step) {
    ByLanes multiples{};
    for (Index l = 0; l < kLanes; ++l) {
      if (step < lanes_[l].coefficients.size())
        multiples[l] = -norms[l] * lanes_[l].coefficients[step];
    }
    combine(v, kOnes, multiples, vector(step));
  }
}

}  // namespace aarbcd
