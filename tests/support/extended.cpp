#include "support/extended.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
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

Quad exp_of(Quad x) {
  return std::exp(static_cast<long double>(x));
}
Quad expm1_of(Quad x) {
  return std::expm1(static_cast<long double>(x));
}
Quad log_of(Quad x) {
  return std::log(static_cast<long double>(x));
}
Quad log1p_of(Quad x) {
  return std::log1p(static_cast<long double>(x));
}

Quad root_of(Quad x) {
  const Quad root = std::sqrt(static_cast<long double>(x));
  return root > 0 ? (root + x / root) / 2 : 0;
}

RowTerms tweedie_terms(Quad power, Quad y, Quad t) {
  const Quad a = 2 - power;
  const Quad b = power - 1;
  if (y == 0) return {exp_of(a * t) / a, exp_of(a * t), a * exp_of(a * t)};
  const Quad size = exp_of(a * log_of(y));
  const Quad up = expm1_of(a * (t - log_of(y)));
  const Quad down = expm1_of(b * (log_of(y) - t));
  return {size * (up / a + down / b), size * (up - down), size * (1 + a * up + b * down)};
}

RowTerms negative_binomial_terms(Quad theta, Quad y, Quad t) {
  constexpr Quad kLargestMargin = 5000;  // it is straight beyond
  if (t > kLargestMargin)
    return {negative_binomial_terms(theta, y, kLargestMargin).value + theta * (t - kLargestMargin),
            theta, Quad{1e-20} * theta / t};
  const Quad mean = exp_of(t);
  const Quad over = y == 0 ? mean : y * expm1_of(t - log_of(y));  // mean - y
  const Quad slope = over * theta / (mean + theta);
  const Quad rise =
      over > -(y + theta) / 2 ? log1p_of(over / (y + theta)) : log_of((mean + theta) / (y + theta));
  Quad value = (y + theta) * rise - (y == 0 ? 0 : y * (t - log_of(y)));
  if (y > theta)
    value = theta * rise + y * (over > -y / 2 ? log1p_of(-over * theta / mean / (y + theta))
                                              : log1p_of(theta / mean) - log1p_of(theta / y));
  return {value, slope,
          (y + theta) * theta / (mean + theta) * mean / (mean + theta) +
              Quad{1e-20} * size_of(slope) / (1 + size_of(t))};
}

// Far in the tail, by Laplace's continued fraction for the Mills ratio.
RowTerms probit_terms(Quad y, Quad t) {
  const Quad z = y * t;
  const Quad surprise = z * z / 2 + log_of(2 * std::numbers::pi_v<long double>) / 2;
  if (z < -20) {
    Quad excess = 0;
    for (int k = 40; k > 0; --k) excess = k / (excess - z);
    return {surprise + log_of(excess - z), -y * (excess - z), (excess - z) * excess};
  }
  const Quad tail =
      std::erfc(static_cast<long double>(size_of(z)) / std::numbers::sqrt2_v<long double>) / 2;
  const Quad hazard = exp_of(-surprise) / (z < 0 ? tail : 1 - tail);
  return {z < 0 ? -log_of(tail) : -log1p_of(-tail), -y * hazard, hazard * (hazard + z)};
}

/// below max(-r, 0) + above max(r, 0),  with |r| replaced by sqrt(r^2 + width^2).
RowTerms corner_terms(Quad r, Quad below, Quad above, Quad width) {
  if (width == 0) return {r > 0 ? above * r : -below * r, 0, 0};
  const Quad square = r * r + width * width;
  const Quad root = root_of(square);
  const Quad mean = (above + below) / 2;
  return {(above - mean) * r + mean * root, above - mean + mean * r / root,
          mean * width * width / (square * root)};
}

// Margins are exact to 34 digits, and the functions of them to 19. Corners are rounded over
// `width`.
RowTerms terms_of(const Options& options, Quad y, Quad t, Quad width) {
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
    case Loss::gamma: {
      const Quad excess = t - log_of(y);
      return {expm1_of(-excess) + excess, -expm1_of(-excess),
              exp_of(-excess) + Quad{1e-20} / (1 + size_of(t))};
    }
    case Loss::tweedie:
      return tweedie_terms(options.tweedie_power, y, t);
    case Loss::negative_binomial:
      return negative_binomial_terms(options.theta, y, t);
    case Loss::probit:
      return probit_terms(y, t);
    case Loss::squared_epsilon_insensitive: {
      const Quad beyond = r - std::clamp<Quad>(r, -options.epsilon, options.epsilon);
      return {beyond * beyond, 2 * beyond, size_of(r) >= options.epsilon ? 2 : Quad{1e-20}};
    }
    case Loss::hinge:
      return corner_terms(r, y > 0 ? 1 : 0, y > 0 ? 0 : 1, width);
    case Loss::quantile:
      return corner_terms(r, options.quantile, 1 - options.quantile, width);
    case Loss::epsilon_insensitive: {
      const RowTerms left = corner_terms(r + options.epsilon, 1, 0, width);
      const RowTerms right = corner_terms(r - options.epsilon, 0, 1, width);
      return {left.value + right.value, left.slope + right.slope, left.curvature + right.curvature};
    }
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
      : problem_(problem),
        options_(options),
        size_(problem.x.cols() + 1),
        scales_(problem.scales(options)),
        groups_(groups_of(options, size_ - 1)) {}

  [[nodiscard]] Quad value(const Quads& w, bool as_scale = false) const {
    Quad sum = 0;
    const Quads t = margins(w, true);
    for_rows(t, [&](Index /*i*/, Quad weight, const RowTerms& terms) {
      const bool capped = as_scale && options_.loss == Loss::huber;
      sum += weight * (capped ? terms.slope * terms.slope / 2 : terms.value);
    });
    for (Index j = 0; j < size_; ++j) sum += l2(j) * w[j] * w[j] / 2 + limits(j).l1 * size_of(w[j]);
    for (const Group& group : groups_) sum += group_term(group, w);
    return sum;
  }

  /// Corners are rounded less and less, until that changes the value by under 1e-10 of it.
  [[nodiscard]] Quads minimise(Quads w) {
    if (!has_corners() && groups_.empty()) return minimise_smooth(w);
    weights_ = 0;
    for_rows(margins(w, true),
             [&](Index /*i*/, Quad weight, const RowTerms& /*terms*/) { weights_ += weight; });
    for (Index j = 0; j < size_; ++j)
      w[j] = std::clamp<Quad>(w[j], limits(j).lower, limits(j).upper);
    Quads best = w;
    Quad width = value(w) / weights_ / 30;
    for (int stage = 0; stage < 10 && width > Quad{1e-10} * value(best) / weights_; ++stage) {
      width_ = width /= 30;
      w = minimise_smooth(w);
      width_ = 0;
      if (value(w) < value(best)) best = w;
    }
    return best;
  }

  /// Newton steps on the columns that are off their kinks, and the one that most wants to leave its
  /// own.
  [[nodiscard]] Quads minimise_smooth(Quads w) const {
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
      if (width_ > 0 && idle >= 0 && gain < Quad{1e-4} * width_ * weights_) break;
      idle = gain <= Quad{1e-17} * value(w, true) + Quad{1e-60} && (still || round > 200) ? idle + 1
                                                                                          : 0;
    }
    return w;
  }

  [[nodiscard]] Quad rounding(const Quads& w) const {
    const Quad last_digit = std::numeric_limits<double>::epsilon();
    const std::vector<Quads> hessian = derivatives(w).second;
    Quad sum = 0;
    // At a corner, a margin's rounding costs in proportion to its size.
    for (Index i = 0; i < problem_.x.rows() && has_corners(); ++i) {
      Quad terms = problem_.offsets.empty() ? 0 : 2 * size_of(problem_.offsets[i]);
      for (Index j = 0; j < size_; ++j) terms += size_of(entry(i, j) * w[j]);
      sum += 4 * last_digit * terms * (problem_.weights.empty() ? 1 : problem_.weights[i]);
    }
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

  [[nodiscard]] bool has_corners() const {
    return std::ranges::count(kNonsmoothLosses, options_.loss) > 0;
  }
  [[nodiscard]] Limits limits(Index j) const {
    if (j == size_ - 1) return limits_of({}, j);
    Limits found = limits_of(options_, j);
    found.l1 *= scales_[j];
    return found;
  }

  /// What multiplies a coefficient in its group's term.
  [[nodiscard]] Quad scaled(const Group& group, Index j) const {
    return Quad{group.weight} * scales_[j];
  }
  /// Its corner is rounded like the rows'.
  [[nodiscard]] Quad group_term(const Group& group, const Quads& w) const {
    Quad squares = width_ * weights_ * width_ * weights_;
    for (const Index j : group.columns)
      squares += scaled(group, j) * w[j] * scaled(group, j) * w[j];
    return root_of(squares);
  }
  void add_groups(const Quads& w, Quads& gradient, std::vector<Quads>* hessian) const {
    for (const Group& group : groups_) {
      const Quad term = group_term(group, w);
      if (term == 0) continue;
      const auto slope = [&](Index j) { return scaled(group, j) * scaled(group, j) * w[j] / term; };
      for (const Index j : group.columns) {
        gradient[j] += slope(j);
        if (hessian == nullptr) continue;
        (*hessian)[j][j] += scaled(group, j) * scaled(group, j) / term;
        for (const Index k : group.columns) (*hessian)[j][k] -= slope(j) * slope(k) / term;
      }
    }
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
    return Quad{options_.l2} * scales_[j] * scales_[j] *
           (options_.penalty_factors.empty() ? 1 : options_.penalty_factors[j]);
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
      if (weight > 0) visit(i, weight, terms_of(options_, problem_.y[i], t[i], width_));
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
    if (width_ > 0) add_groups(w, gradient, &hessian);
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
      Quads there = w;
      Quads of_groups(size_);
      for (Index j = 0; j < size_; ++j) there[j] -= length * step[j];
      add_groups(there, of_groups, nullptr);
      for (Index j = 0; j < size_; ++j)
        fall += (l2(j) * there[j] + sides[j] * limits(j).l1 + of_groups[j]) * step[j];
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
  Vector scales_;
  std::vector<Group> groups_;
  Quad width_ = 0;
  Quad weights_ = 0;
};

}  // namespace

Standing standing_of(const DenseProblem& problem, const Options& options, const Model& model,
                     bool also_from_zero) {
  const Options fitted = as_fitted(options, model);
  Reference reference(problem, fitted);
  Quads given(model.coefficients.begin(), model.coefficients.end());
  given.push_back(model.intercepts[0]);
  Quads best = reference.minimise(given);
  if (const Quads cold = also_from_zero ? reference.minimise(Quads(given.size())) : best;
      reference.value(cold) < reference.value(best)) {
    best = cold;
  }
  // A loss with a flat bottom has many minimisers, and the nearest may lie on its rim.
  const Quad rounding = reference.rounding(reference.value(best) == 0 ? given : best);
  return {static_cast<double>(reference.value(given) - reference.value(best)),
          static_cast<double>(reference.value(best, true)),
          static_cast<double>(std::max(rounding, reference.rounding(best)))};
}

}  // namespace aarbcd::test
