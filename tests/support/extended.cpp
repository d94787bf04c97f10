#include "support/extended.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <tuple>
#include <utility>
#include <vector>

namespace aarbcd::test {
namespace {

#ifdef __SIZEOF_FLOAT128__
__extension__ using Quad = __float128;
#else
using Quad = long double;
#endif
using Quads = std::vector<Quad>;

Quad size_of(Quad x) {
  return x < 0 ? -x : x;
}

struct RowTerms {
  Quad value;
  Quad slope;
  Quad curvature;
};

// Margins are exact to 34 digits, and the functions of them to 19.
RowTerms terms_of(const Options& options, Quad y, Quad t) {
  const Quad r = t - y;
  const Quad delta = options.huber_delta;
  switch (options.loss) {
    case Loss::softmax:  // of two classes
    case Loss::logistic: {
      const auto margin = static_cast<long double>(y * t);
      const long double odds = std::exp(-std::abs(margin));
      const Quad wrong = (margin < 0 ? 1 : odds) / (1 + odds);
      return {std::log1p(odds) - (margin < 0 ? y * t : 0), -y * wrong,
              odds / ((1 + odds) * (1 + odds)) + Quad{1e-20} * wrong / (1 + size_of(t))};
    }
    case Loss::squared_hinge:
      return y * t < 1 ? RowTerms{r * r, 2 * r, 2} : RowTerms{0, 0, 0};
    case Loss::huber:
      if (size_of(r) <= delta) break;
      return {delta * (size_of(r) - delta / 2), r > 0 ? delta : -delta,
              Quad{1e-20} * delta / size_of(r)};
    case Loss::poisson: {
      if (y == 0) {
        const Quad mean = std::exp(static_cast<long double>(t));
        return {mean, mean, mean};
      }
      const auto excess = static_cast<long double>(t - std::log(static_cast<long double>(y)));
      const Quad growth = std::expm1(excess);
      return {y * (growth - excess), y * growth, y * (growth + 1 + Quad{1e-20} / (1 + size_of(t)))};
    }
    case Loss::hinge:
      throw std::logic_error("Newton's method needs a smooth loss");
    case Loss::squared:
      break;
  }
  return {r * r / 2, r, 1};
}

/// Solves by elimination on the matrix scaled to a unit diagonal, raised just above its rounding.
Quads solve_definite(std::vector<Quads> matrix, Quads rhs) {
  const std::size_t n = rhs.size();
  for (std::size_t k = 0; k < n; ++k) matrix[k][k] += matrix[k][k] * Quad{1e-31} + Quad{1e-300};
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = k + 1; i < n; ++i) {
      const Quad share = matrix[i][k] / matrix[k][k];
      for (std::size_t j = k + 1; j <= i; ++j) matrix[i][j] -= share * matrix[j][k];
      rhs[i] -= share * rhs[k];
    }
  }
  for (std::size_t k = n; k-- > 0;) {
    for (std::size_t i = k + 1; i < n; ++i) rhs[k] -= matrix[i][k] * rhs[i];
    rhs[k] /= matrix[k][k];
  }
  return rhs;
}

class Reference {
 public:
  Reference(const DenseProblem& problem, const Options& options)
      : problem_(problem), options_(options), size_(problem.x.cols() + 1) {}

  [[nodiscard]] Quad value(const Quads& w, bool as_scale = false) const {
    Quad sum = 0;
    const Quads t = margins(w, true);
    for_rows(t, [&](Index /*i*/, Quad weight, const RowTerms& terms) {
      const bool capped = as_scale && options_.loss == Loss::huber;
      sum += weight * (capped ? terms.slope * terms.slope / 2 : terms.value);
    });
    for (Index j = 0; j < size_; ++j) sum += l2(j) * w[j] * w[j] / 2 + limits(j).l1 * size_of(w[j]);
    return sum;
  }

  /// Newton steps on the columns that are off their kinks, and the one that most wants to leave its
  /// own.
  [[nodiscard]] Quads minimise(Quads w) const {
    for (Index j = 0; j < size_; ++j)
      w[j] = std::clamp<Quad>(w[j], limits(j).lower, limits(j).upper);
    for (int round = 0, idle = 0; round < 400 && idle < 3; ++round) {
      auto [gradient, hessian] = derivatives(w);
      std::vector<int> sides = sides_of(w);
      const Index entering = add_entering(w, gradient, hessian, sides);
      Quads step = step_in_orthant(sides, gradient, hessian);
      if (entering >= 0 && step[entering] * gradient_on(sides, entering, gradient) <= 0) {
        sides[entering] = 0;
        step = step_in_orthant(sides, gradient, hessian);
      }
      const Quads moves = margins(step, false);
      const auto [reach, blocker, breakpoint] = first_kink(w, step, sides);
      const Quad length = std::min(search(w, step, moves, sides), reach);
      Quad gain = 0;
      for (Index j = 0; j < size_; ++j) {
        w[j] -= length * step[j];
        gain += length * step[j] * gradient_on(sides, j, gradient);
      }
      if (length == reach) w[blocker] = breakpoint;
      if (length == reach || (entering >= 0 && sides[entering] != 0 && round < 200)) idle = -1;
      const auto is_still = [&](Quad move) { return size_of(length * move) < Quad{1e-3}; };
      const bool still = std::all_of(moves.begin(), moves.end(), is_still);
      idle = gain <= Quad{1e-17} * value(w, true) + Quad{1e-60} && (still || round > 200) ? idle + 1
                                                                                          : 0;
    }
    return w;
  }

  [[nodiscard]] Quad rounding(const Quads& w) const {
    const Quad last_digit = std::numeric_limits<double>::epsilon();
    const std::vector<Quads> hessian = derivatives(w).second;
    Quad sum = 0;
    for (Index j = 0; j < size_; ++j)
      sum += hessian[j][j] * (last_digit * w[j]) * (last_digit * w[j]);
    return sum;
  }

 private:
  struct Kink {
    Quad length;
    Index column;
    Quad place;
  };

  [[nodiscard]] Limits limits(Index j) const {
    return limits_of(j == size_ - 1 ? Options{} : options_, j);
  }

  /// The sign that each column's l1 term has; 0 for a column that lies on a kink.
  [[nodiscard]] std::vector<int> sides_of(const Quads& w) const {
    std::vector<int> sides(size_);
    for (Index j = 0; j < size_; ++j) {
      const auto [l1, lower, upper] = limits(j);
      if (w[j] != lower && w[j] != upper && (w[j] != 0 || l1 == 0)) sides[j] = w[j] > 0 ? 1 : -1;
    }
    return sides;
  }
  [[nodiscard]] Quad gradient_on(const std::vector<int>& sides, Index j,
                                 const Quads& gradient) const {
    return sides[j] == 0 ? 0 : gradient[j] + sides[j] * limits(j).l1;
  }

  Index add_entering(const Quads& w, const Quads& gradient, const std::vector<Quads>& hessian,
                     std::vector<int>& sides) const {
    Index entering = -1;
    int its_side = 0;
    Quad most = 0;
    for (Index j = 0; j < size_; ++j) {
      for (const int direction : {-1, 1}) {
        if (sides[j] != 0 || w[j] == (direction > 0 ? limits(j).upper : limits(j).lower)) continue;
        const int side = w[j] == 0 ? direction : (w[j] > 0 ? 1 : -1);
        const Quad fall = -direction * (gradient[j] + side * limits(j).l1);
        const Quad gain = fall * fall / (hessian[j][j] + Quad{1e-300});
        if (fall > 0 && gain > most) std::tie(entering, its_side, most) = std::tuple(j, side, gain);
      }
    }
    if (entering >= 0) sides[entering] = its_side;
    return entering;
  }

  [[nodiscard]] Quads step_in_orthant(const std::vector<int>& sides, Quads gradient,
                                      std::vector<Quads> hessian) const {
    for (Index j = 0; j < size_; ++j) {
      gradient[j] = gradient_on(sides, j, gradient);
      for (Index k = 0; k < j; ++k) hessian[j][k] *= sides[j] != 0 && sides[k] != 0 ? 1 : 0;
    }
    return solve_definite(hessian, gradient);
  }

  [[nodiscard]] Kink first_kink(const Quads& w, const Quads& step,
                                const std::vector<int>& sides) const {
    Kink first{std::numeric_limits<double>::infinity(), -1, 0};
    for (Index j = 0; j < size_; ++j) {
      const auto [l1, lower, upper] = limits(j);
      const double low = l1 > 0 && sides[j] > 0 ? std::max(lower, 0.0) : lower;
      const double high = l1 > 0 && sides[j] < 0 ? std::min(upper, 0.0) : upper;
      const Quad place = step[j] > 0 ? low : high;
      if (step[j] != 0 && (w[j] - place) / step[j] < first.length)
        first = {(w[j] - place) / step[j], j, place};
    }
    return first;
  }

  [[nodiscard]] Quad entry(Index i, Index j) const {
    return j < size_ - 1 ? problem_.x(i, j) : (options_.intercept ? 1 : 0);
  }
  [[nodiscard]] Quad l2(Index j) const {
    if (j == size_ - 1) return 0;
    return Quad{options_.l2} * (options_.penalty_factors.empty() ? 1 : options_.penalty_factors[j]);
  }

  [[nodiscard]] Quads margins(const Quads& w, bool with_offsets) const {
    Quads t(problem_.x.rows());
    for (Index i = 0; i < problem_.x.rows(); ++i) {
      if (with_offsets && !problem_.offsets.empty()) t[i] = problem_.offsets[i];
      for (Index j = 0; j < size_; ++j) t[i] += entry(i, j) * w[j];
    }
    return t;
  }

  template <class Visit>
  void for_rows(const Quads& t, const Visit& visit) const {
    for (Index i = 0; i < problem_.x.rows(); ++i) {
      const Quad weight = problem_.weights.empty() ? 1 : problem_.weights[i];
      if (weight > 0) visit(i, weight, terms_of(options_, problem_.y[i], t[i]));
    }
  }

  /// The gradient, and the Hessian's lower triangle.
  [[nodiscard]] std::pair<Quads, std::vector<Quads>> derivatives(const Quads& w) const {
    Quads gradient(size_);
    std::vector<Quads> hessian(size_, Quads(size_));
    for_rows(margins(w, true), [&](Index i, Quad weight, const RowTerms& terms) {
      for (Index j = 0; j < size_; ++j) {
        if (entry(i, j) == 0) continue;
        gradient[j] += weight * terms.slope * entry(i, j);
        const Quad scaled = weight * terms.curvature * entry(i, j);
        for (Index k = 0; k <= j; ++k) hessian[j][k] += scaled * entry(i, k);
      }
    });
    for (Index j = 0; j < size_; ++j) {
      gradient[j] += l2(j) * w[j];
      hessian[j][j] += l2(j);
    }
    return {gradient, hessian};
  }

  /// A length along -step at which the objective still falls, but far less steeply, by bisection.
  [[nodiscard]] Quad search(const Quads& w, const Quads& step, const Quads& moves,
                            const std::vector<int>& sides) const {
    const Quads t = margins(w, true);
    const auto fall_at = [&](Quad length) {
      Quads moved = t;
      for (std::size_t i = 0; i < t.size(); ++i) moved[i] -= length * moves[i];
      Quad fall = 0;
      for_rows(moved, [&](Index i, Quad weight, const RowTerms& terms) {
        fall += weight * terms.slope * moves[i];
      });
      for (Index j = 0; j < size_; ++j)
        fall += (l2(j) * (w[j] - length * step[j]) + sides[j] * limits(j).l1) * step[j];
      return fall;
    };
    const Quad first = fall_at(0);
    Quad low = 0;
    Quad high = -1;
    Quad length = 1;
    for (int trial = 0; trial < 200 && first > 0; ++trial) {
      const Quad fall = fall_at(length);
      if (fall >= Quad{-1e-9} * first && fall <= first / 100) return length;
      (fall > 0 ? low : high) = length;
      if (high > 0 && high - low < Quad{1e-30} * high) break;
      length = high < 0 ? 2 * length : (low == 0 ? high / 16 : (low + high) / 2);
    }
    return low;
  }

  const DenseProblem& problem_;
  const Options& options_;
  Index size_;
};

}  // namespace

Standing standing_of(const DenseProblem& problem, const Options& options, const Model& model,
                     bool also_from_zero) {
  const Reference reference(problem, options);
  Quads given(model.coefficients.begin(), model.coefficients.end());
  given.push_back(model.intercepts[0]);
  Quads best = reference.minimise(given);
  if (const Quads cold = also_from_zero ? reference.minimise(Quads(given.size())) : best;
      reference.value(cold) < reference.value(best)) {
    best = cold;
  }
  return {static_cast<double>(reference.value(given) - reference.value(best)),
          static_cast<double>(reference.value(best, true)),
          static_cast<double>(reference.rounding(best))};
}

}  // namespace aarbcd::test
