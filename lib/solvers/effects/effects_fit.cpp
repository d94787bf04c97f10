#include "solvers/effects/effects_fit.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "linear/absorb/absorber.hpp"
#include "linear/exact/spectrum.hpp"
#include "solvers/effects/effects_point.hpp"
#include "support/median.hpp"
#include "support/numbers.hpp"

namespace aarbcd {
namespace {

// The estimate covers every direction whose eigenvalue, with the columns scaled to length 1, is at
// least this. A chain of a million levels is about as flat.
constexpr double kLeastLevelEigenvalue = 1e-12;
// The first solve aims this far below what that needs, since the fit will leave less than the
// columns had; and it is never looser than the second, which tells explained columns from others.
constexpr double kShareOfNeeded = 0.02;
constexpr double kLoosestFirstSolve = 1e-19;
// Later steps need the numbers only well enough for a good direction.
constexpr double kLaterNumberShare = 1e-6;
constexpr double kLoosestStep = 1e-3;
// A column is explained if under the first share of its squared norm is left. Up to the second, and
// with an eigenvalue of the numbers' correlations below it, rounding would decide its coefficient.
constexpr double kExplainedShare = 1e-15;
constexpr double kDoubtfulShare = 1e-10;
// A step that moves no margin further than this stays where Newton's model holds.
constexpr double kSettledMove = 0.1;
// So many steps that move a margin further and gain under this share of the value are an escape.
constexpr int kEscapingSteps = 12;
constexpr double kEscapingGain = 1e-7;
// A ray's coefficients are taken to be within ten times the most that it moves a margin.
constexpr double kSquaredRayLength = 100;
// A squared gradient under this share of the curvature may be rounding, and so shows nothing.
constexpr double kLeastShowingGradient = 1e-27;
constexpr int kMostShowingSteps = 2;
constexpr int kMostNewtonSteps = 60;
constexpr int kMostRefinements = 4;  // of a quadratic's one step
constexpr int kMostHalvings = 30;
constexpr double kValueRounding = 1e-12;
// The Gram matrix of more numbers costs more than the general solver's passes.
constexpr Index kMostNumbers = 200;

class EffectsNewton {
 public:
  EffectsNewton(const EffectsProblem& problem, const Options& options, const Team& team,
                const MemoryBudget& budget, Monitor& monitor)
      : problem_(problem),
        options_(options),
        monitor_(monitor),
        loss_(make_loss(options, team.vectors())),
        rows_(problem, team, budget),
        point_(rows_, *loss_, problem.l2),
        partialler_(rows_, options.seed,
                    [this] { return monitor_.end_epoch(1, point_.value(), kNoGap); }),
        values_{loss_->traits().quadratic ? sampled_median(problem.data.labels) : 0,
                std::vector<double>(rows_.groups()), std::vector<double>(rows_.items()),
                std::vector<double>(problem.numbers.size())} {}

  std::optional<EffectsFit> run() {
    const bool quadratic = loss_->traits().quadratic;
    constant_ = rows_.team().sum_shares(rows_.rows(), [&](Range local) {
      return Sums<1>{loss_->constant(rows_.data(), local)};
    })[0];
    monitor_.begin_problem(constant_, monitor_.epochs());
    point_.evaluate(values_);
    double gain = 1;
    for (int step = 0, escaping = 0, showing = 0;
         step < (quadratic ? kMostRefinements : kMostNewtonSteps); ++step) {
      if (const auto stop = monitor_.stop()) return finish(*stop);
      const double before = point_.value();
      if (!take_step(step == 0, quadratic ? 0 : std::min(gain, kLoosestStep))) break;
      const bool is_settled = point_.largest_move() <= kSettledMove;
      if (is_settled && estimate() <= options_.tol * point_.value() &&
          (shows_minimiser() || showing_gradient() == kInfinity || showing++ == kMostShowingSteps))
        return finish(Status::converged);
      gain = std::abs(before - point_.value()) / point_.value();
      escaping = !is_settled && gain < kEscapingGain ? escaping + 1 : 0;
      if (escaping == kEscapingSteps) break;
    }
    if (const auto stop = monitor_.stop()) return finish(*stop);
    return std::nullopt;
  }

 private:
  [[nodiscard]] double estimate() const {
    return point_.scaled_gradient() / (2 * kLeastLevelEigenvalue);
  }

  [[nodiscard]] bool may_have_ray() const {
    const Index free =
        problem_.l2 > 0
            ? std::ranges::count_if(problem_.factors, &EffectsProblem::Factor::is_absorbed)
            : std::ssize(problem_.factors) + std::ssize(problem_.numbers);
    return !loss_->traits().quadratic && free > 1;
  }

  /// Along a ray d that moves margins by up to 1, no row resists, and one pulls with at least the
  /// least curvature h. So  h^2 <= (g.d)^2 <= (sum_j g_j^2 / H_jj) (sum_j H_jj d_j^2),  and a
  /// scaled gradient below this rules rays out. It is infinite where none need be, or can be, ruled
  /// out.
  [[nodiscard]] double showing_gradient() const {
    const double total = point_.total_curvature();
    const double needed = square(point_.least_curvature()) / (kSquaredRayLength * total);
    return may_have_ray() && needed > kLeastShowingGradient * total ? needed : kInfinity;
  }
  [[nodiscard]] bool shows_minimiser() const {
    return !may_have_ray() ||
           (showing_gradient() < kInfinity && point_.scaled_gradient() <= showing_gradient());
  }

  /// Solves  (G + l2) s = G_0 - l2 slopes  on the numbers that are not explained.
  bool find_slopes(bool is_first, Span step) {
    for (Index c = 0; c < std::ssize(step) && is_first; ++c) {
      const double left = partialler_.share_left(c + 1);
      if (left > kExplainedShare && left < kDoubtfulShare) return false;
      (left <= kExplainedShare ? explained_ : kept_).push_back(c);
    }
    const Index size = std::ssize(kept_);
    std::vector<double> scales;
    std::vector<double> lower;
    std::vector<double> right;
    for (const Index c : kept_) {
      scales.push_back(1 / std::sqrt(partialler_.product(c + 1, c + 1) + problem_.l2));
      for (std::size_t k = 0; k + 1 < scales.size(); ++k)
        lower.push_back(partialler_.product(c + 1, kept_[k] + 1) * scales.back() * scales[k]);
      lower.push_back(1);
      right.push_back(scales.back() *
                      (partialler_.product(c + 1, 0) - problem_.l2 * values_.slopes[c]));
    }
    if (size == 0) return true;
    const Spectrum spectrum = spectrum_of(lower, size, true);
    if (!(spectrum.values.front() >= kDoubtfulShare)) return false;
    for (Index k = 0; k < size; ++k) {
      const double* axis = &spectrum.vectors[k * size];
      const double along = dot(size, axis, right.data()) / spectrum.values[k];
      for (Index c = 0; c < size; ++c) step[kept_[c]] += scales[c] * axis[c] * along;
    }
    return true;
  }

  // The factors take what the slopes leave of the response.
  bool take_step(bool is_first, double reduction) {
    const bool starts_at_counts = is_first && options_.loss == Loss::poisson;
    if (starts_at_counts) point_.start_at_counts();
    const double needed = kShareOfNeeded * kLeastLevelEigenvalue * options_.tol;
    const double inner_tol = std::min(needed * point_.value(), kShareOfNeeded * showing_gradient());
    partialler_.solve(
        point_.curvature(), point_.response(), values_.items,
        {.reduction = reduction,
         .response_share = is_first || reduction == 0
                               ? needed
                               : std::min(needed, inner_tol / partialler_.product(0, 0)),
         .number_share = is_first ? std::min(needed, kLoosestFirstSolve) : kLaterNumberShare});
    if (is_first && monitor_.stop()) return false;  // what is explained is not yet known
    EffectValues step{
        .groups = {}, .items = {}, .slopes = std::vector<double>(values_.slopes.size())};
    if (!find_slopes(is_first, step.slopes)) return false;
    const auto combined = [&](const Panel& effects) {
      std::vector<double> found(effects.items());
      for (Index item = 0; item < effects.items(); ++item)
        found[item] =
            effects[item][0] - dot(std::ssize(step.slopes), effects[item] + 1, step.slopes.data());
      return found;
    };
    step.groups = combined(partialler_.group_effects());
    step.items = combined(partialler_.effects());

    const double highest = (1 + kValueRounding) * point_.value();
    double length = 1;
    values_.add(length, step);
    for (int halvings = 0; halvings < kMostHalvings; ++halvings) {
      point_.evaluate(values_);
      monitor_.end_epoch(1, point_.value(), kNoGap);
      if (point_.value() <= highest || (starts_at_counts && std::isfinite(point_.value())))
        return true;
      values_.add(-(length /= 2), step);
    }
    return false;
  }

  // With an intercept, each absorbed factor's effects have a mean of 0.
  EffectsFit finish(Status status) {
    const bool is_direct = !partialler_.has_iterated();
    const bool quadratic = loss_->traits().quadratic;
    EffectsFit fit{
        .report = {.status = status,
                   .method = quadratic ? (is_direct ? "cholesky" : "cg")
                                       : (is_direct ? "newton" : "newton-cg"),
                   .objective = point_.value() + constant_,
                   .gap = kNoGap,
                   .epochs = static_cast<double>(monitor_.epochs()),
                   .iterations = monitor_.iterations(),
                   .exact_block_size = rows_.groups() + std::ssize(kept_),
                   .error_estimate = status == Status::converged ? estimate() : point_.value()},
        .intercept = values_.constant -
                     dot(std::ssize(values_.slopes), values_.slopes.data(), rows_.centres().data()),
        .slopes = values_.slopes,
        .explained = explained_,
        .shows_minimiser = status == Status::converged && shows_minimiser()};
    for (const Range items : rows_.others())
      fit.effects.emplace_back(values_.items.begin() + items.begin,
                               values_.items.begin() + items.end);
    fit.effects.insert(fit.effects.begin() + rows_.grouping(), std::move(values_.groups));
    for (std::size_t f = 0; f < fit.effects.size() && options_.intercept; ++f) {
      if (!problem_.factors[f].is_absorbed) continue;
      std::vector<double>& local = fit.effects[f];
      const double mean =
          std::reduce(local.begin(), local.end()) / static_cast<double>(local.size());
      for (double& each : local) each -= mean;
      fit.intercept += mean;
    }
    if (options_.intercept) return fit;
    for (double& each : fit.effects[rows_.grouping()]) each += fit.intercept;
    fit.intercept = 0;
    return fit;
  }

  const EffectsProblem& problem_;
  const Options& options_;
  Monitor& monitor_;
  std::unique_ptr<RowLoss> loss_;
  GroupedRows rows_;
  EffectsPoint point_;
  Partialler partialler_;
  EffectValues values_;
  std::vector<Index> explained_;
  std::vector<Index> kept_;
  double constant_ = 0;
};

}  // namespace

bool suits_effects(const Options& options, Index numbers) {
  const Loss loss = options.loss;
  return (loss == Loss::squared || loss == Loss::poisson || loss == Loss::logistic) &&
         options.l1 == 0 && options.method == Method::automatic && options.form != Form::dual &&
         !options.exact_block && numbers <= kMostNumbers;
}

std::optional<EffectsFit> fit_effects(const EffectsProblem& problem, const Options& options,
                                      const Team& team, const MemoryBudget& budget,
                                      Monitor& monitor) {
  return EffectsNewton(problem, options, team, budget, monitor).run();
}

std::vector<Index> explained_numbers(const EffectsProblem& problem, const Team& team,
                                     const MemoryBudget& budget, const Monitor& monitor) {
  std::vector<Index> explained;
  for (Index first = 0; first < std::ssize(problem.numbers); first += kMostNumbers) {
    EffectsProblem some = problem;
    const std::span local =
        std::span(problem.numbers)
            .subspan(first, std::min(kMostNumbers, std::ssize(problem.numbers) - first));
    some.numbers.assign(local.begin(), local.end());
    GroupedRows rows(some, team, budget);
    Partialler partialler(rows, 0, [&] { return !monitor.is_halted(); });
    partialler.solve({}, rows.numbers().front(), {}, {1, 1, kLoosestFirstSolve});
    for (Index c = 0; c < std::ssize(local); ++c) {
      if (partialler.share_left(c + 1) <= kExplainedShare) explained.push_back(first + c);
    }
  }
  return explained;
}

}  // namespace aarbcd
