#include "support/softmax.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace aarbcd::test {
namespace {

using Real = long double;
using Reals = std::vector<Real>;

/// Variable (k, j) is at k * (columns + 1) + j, and column `columns` is the intercept. Beside a
/// free intercept the columns are centred, which moves nothing else.
class DenseSoftmax {
 public:
  DenseSoftmax(const DenseProblem& problem, const Options& options, const Model& model)
      : problem_(problem),
        options_(options),
        model_(model),
        side_(problem.x.cols() + 1),
        means_(side_) {
    for (Index j = 0; j + 1 < side_ && options.intercept; ++j) {
      std::vector<double> column(problem.x.col(j).begin(), problem.x.col(j).end());
      std::sort(column.begin(), column.end());
      means_[j] = column[column.size() / 2];
    }
  }

  [[nodiscard]] Reals start() const {
    Reals w;
    for (Index k = 0; k < model_.outputs(); ++k) {
      Real intercept = model_.intercepts[k];
      for (Index j = 0; j + 1 < side_; ++j) {
        w.push_back(model_.coefficients[k * (side_ - 1) + j]);
        intercept += means_[j] * w.back();
      }
      w.push_back(intercept);
    }
    // What the intercepts have in common changes nothing, but would cost the margins their digits.
    for (Index k = model_.outputs(); k > 0; --k) w[k * side_ - 1] -= w[side_ - 1];
    return w;
  }

  /// With `gradient`, it also writes the smooth part's derivatives.
  Real value(const Reals& w, Reals* gradient = nullptr, Reals* hessian = nullptr) const {
    const Index size = std::ssize(w);
    Real total = 0;
    for (Index v = 0; v < size; ++v) {
      total += l2(v) * w[v] * w[v] / 2 + limits(v).l1 * std::abs(w[v]);
      if (gradient != nullptr) (*gradient)[v] = l2(v) * w[v];
      for (Index u = 0; u < size && hessian != nullptr; ++u)
        (*hessian)[v * size + u] = u == v ? l2(v) : 0;
    }
    for (Index i = 0; i < problem_.x.rows(); ++i) {
      const Real weight = problem_.weights.empty() ? 1 : problem_.weights[i];
      if (weight == 0) continue;
      const Index y = std::ranges::find(model_.classes, problem_.y[i]) - model_.classes.begin();
      Reals p(model_.outputs());
      for (Index v = 0; v < size; ++v) p[v / side_] += x(i, v) * w[v];
      const Real top = *std::ranges::max_element(p);
      const Real behind = top - p[y];
      Real others = 0;
      for (Index k = 0; k < model_.outputs(); ++k)
        others += (p[k] = std::exp(p[k] - top)) * (k != y ? 1 : 0);
      const Real sum = others + p[y];
      total += weight * (behind + std::log1p(others + (p[y] - 1)));
      for (Real& each : p) each /= sum;
      for (Index v = 0; v < size && gradient != nullptr; ++v) {
        const Index k = v / side_;
        const Real rest = k == y ? others / sum : 1 - p[k];
        (*gradient)[v] += weight * x(i, v) * (k == y ? -rest : p[k]);
        for (Index u = 0; u < size; ++u)
          (*hessian)[v * size + u] +=
              weight * x(i, v) * x(i, u) * p[k] * (u / side_ == k ? rest : -p[u / side_]);
      }
    }
    return total;
  }

  /// One step, on all variables that are off their kinks or on each variable alone.
  [[nodiscard]] Reals improved(const Reals& w, bool jointly) const {
    const Index size = std::ssize(w);
    Reals gradient(size);
    Reals hessian(size * size);
    const Real before = value(w, &gradient, &hessian);
    const Reals step =
        jointly ? newton_step(w, gradient, hessian) : coordinate_steps(w, gradient, hessian);
    Real length = 1;
    for (int trial = 0; trial < 40; ++trial, length /= 3) {
      Reals next = w;
      for (Index v = 0; v < size; ++v) {
        const Limits own = limits(v);
        next[v] = std::clamp<Real>(w[v] + length * step[v], own.lower, own.upper);
        if (jointly && own.l1 > 0 && next[v] * w[v] < 0) next[v] = 0;
      }
      if (value(next) < before) return next;
    }
    return w;
  }

 private:
  [[nodiscard]] bool is_intercept(Index v) const { return v % side_ == side_ - 1; }
  [[nodiscard]] Real x(Index i, Index v) const {
    return is_intercept(v) ? (options_.intercept ? 1 : 0)
                           : problem_.x(i, v % side_) - means_[v % side_];
  }
  [[nodiscard]] Real l2(Index v) const {
    if (is_intercept(v)) return 0;
    return options_.l2 *
           (options_.penalty_factors.empty() ? 1 : options_.penalty_factors[v % side_]);
  }
  [[nodiscard]] Limits limits(Index v) const {
    return is_intercept(v) ? Limits{0, -HUGE_VAL, HUGE_VAL} : limits_of(options_, v % side_);
  }

  // Gaussian elimination, which passes over a pivot that is only rounding.
  [[nodiscard]] Reals newton_step(const Reals& w, Reals gradient, Reals hessian) const {
    const Index size = std::ssize(w);
    const Reals given = hessian;
    std::vector<bool> moves(size);
    for (Index v = 0; v < size; ++v)
      gradient[v] += w[v] != 0 ? std::copysign<Real>(limits(v).l1, w[v]) : 0;
    for (Index v = 0; v < size; ++v) {
      const Limits own = limits(v);
      moves[v] = w[v] != own.lower && w[v] != own.upper && (w[v] != 0 || own.l1 == 0) &&
                 hessian[v * size + v] > 1e-16L * given[v * size + v];
      for (Index u = v + 1; u < size && moves[v]; ++u) {
        const Real factor = hessian[u * size + v] / hessian[v * size + v];
        gradient[u] -= factor * gradient[v];
        for (Index c = v; c < size; ++c) hessian[u * size + c] -= factor * hessian[v * size + c];
      }
    }
    Reals step(size);
    for (Index v = size - 1; v >= 0; --v) {
      Real sum = gradient[v];
      for (Index c = v + 1; c < size; ++c) sum += hessian[v * size + c] * step[c];
      step[v] = moves[v] ? -sum / hessian[v * size + v] : 0;
    }
    return step;
  }

  [[nodiscard]] Reals coordinate_steps(const Reals& w, Reals gradient, const Reals& hessian) const {
    const Index size = std::ssize(w);
    Reals step(size);
    for (Index v = 0; v < size; ++v) {
      const Real curvature = hessian[v * size + v];
      if (!(curvature > 0)) continue;
      const Limits own = limits(v);
      const Real pulled = w[v] - gradient[v] / curvature;
      const Real shrunk =
          std::copysign(std::max<Real>(std::abs(pulled) - own.l1 / curvature, 0), pulled);
      step[v] = std::clamp<Real>(shrunk, own.lower, own.upper) - w[v];
      for (Index u = 0; u < size; ++u) gradient[u] += hessian[u * size + v] * step[v];
    }
    return step;
  }

  const DenseProblem& problem_;
  const Options& options_;
  const Model& model_;
  Index side_;
  Reals means_;
};

}  // namespace

std::vector<double> noisy_classes(const Matrix& x, Index classes, std::uint64_t seed) {
  const Matrix scores =
      x * random_matrix(x.cols(), classes, 1, seed) + random_matrix(x.rows(), classes, 1, seed + 1);
  std::vector<double> labels;
  for (Index i = 0; i < x.rows(); ++i) {
    Index best = 0;
    scores.row(i).maxCoeff(&best);
    labels.push_back(static_cast<double>(i < classes ? i : best));
  }
  return labels;
}

SoftmaxStanding softmax_standing(const DenseProblem& problem, const Options& options,
                                 const Model& model) {
  const DenseSoftmax dense(problem, options, model);
  Reals w = dense.start();
  const Real first = dense.value(w);
  Real value = first;
  for (int round = 0; round < 40; ++round) {
    w = dense.improved(dense.improved(w, true), false);
    const Real before = std::exchange(value, dense.value(w));
    if (before - value <= 1e-15L * value) break;
  }
  return {static_cast<double>(first), static_cast<double>(first - value)};
}

}  // namespace aarbcd::test
