#include "fit/path.hpp"

#include <algorithm>
#include <deque>
#include <numeric>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "linear/exact/spectrum.hpp"

namespace aarbcd {
namespace {

// Older steps add nothing that rounding can tell from the newer ones.
constexpr Index kRemembered = 8;
// The steps are nearly parallel: eigenvalues below this share of the largest are rounding.
constexpr double kResolvedEigenvalue = 1e-13;
// They may take this share of the spare memory; the rest is the solver's.
constexpr double kStepsShareOfMemory = 0.25;

bool is_pinned_in(const Penalty& penalty, Index feature) {
  return penalty.has_groups() ? penalty.is_grouped(feature)
                              : penalty.factors.empty() || penalty.factors[feature] > 0;
}

/// The path's recent steps, in the coefficients and in the margins. The solution is a smooth
/// function of l2, so the next step lies very nearly in their span.
class RecentSteps {
 public:
  RecentSteps(const Design& design, Index wanted) {
    const double each = design.vector_bytes(1, 1);
    const double affordable = kStepsShareOfMemory * design.budget().spare() / each;
    // Beside the steps stand the last solution and the one that replaces it.
    most_ = std::max<Index>(
        static_cast<Index>(std::min<double>(affordable - 2, static_cast<double>(wanted))), 0);
    if (most_ > 0) held_ = {design.budget(), static_cast<double>(most_ + 2) * each, "a path"};
  }

  /// Takes one Newton step within the span, unless that makes the point worse. Under groups it
  /// follows the secant, and leaves at 0 what would cross it.
  void predict(Point& point) const {
    if (steps_.empty()) return;
    const Penalty& penalty = point.problem().penalty;
    const std::vector<double> shares =
        penalty.has_groups() ? secant_share(penalty) : newton_shares(point);
    const double before = point.value();
    const double scale = point.scale();  // it shows a rise that a wild label would hide
    const Span w = point.coefficients();
    for (Index k = 0; k < std::ssize(shares); ++k) {
      point.design().team().for_each(std::ssize(w),
                                     [&](Index j) { w[j] += shares[k] * steps_[k].w[j]; });
    }
    for (Index g = 0; penalty.has_groups() && g < penalty.groups->size(); ++g) {
      double agreement = 0;
      for (const Id j : penalty.groups->members(g))
        agreement += w[j] * last_.w[j] * square(penalty.scale(j));
      for (const Id j : penalty.groups->members(g)) {
        if (agreement <= 0 || (penalty.l1_at(j) > 0 && w[j] * last_.w[j] <= 0)) w[j] = 0;
      }
    }
    point.start(point.problem());
    if (point.value() <= before && point.scale() <= 2 * scale) return;
    std::copy(last_.w.begin(), last_.w.end(), w.begin());
    point.start(point.problem());
  }

  void remember(const Point& point) {
    if (most_ == 0) return;
    Pair here{{point.coefficients().begin(), point.coefficients().end()},
              {point.margins().begin(), point.margins().end()},
              point.problem().penalty.group_l1};
    if (!last_.t.empty()) {
      add_scaled(std::ssize(here.w), -1, here.w.data(), last_.w.data());
      add_scaled(std::ssize(here.t), -1, here.t.data(), last_.t.data());
      last_.group_l1 -= here.group_l1;
      steps_.push_back(std::move(last_));
      if (std::ssize(steps_) > most_) steps_.pop_front();
    }
    last_ = std::move(here);
  }

 private:
  struct Pair {
    std::vector<double> w;
    std::vector<double> t;
    double group_l1 = 0;
  };

  [[nodiscard]] std::vector<double> secant_share(const Penalty& penalty) const {
    const double run = steps_[0].group_l1;
    return {run != 0 ? (penalty.group_l1 - last_.group_l1) / run : 0};
  }

  [[nodiscard]] std::vector<double> newton_shares(const Point& point) const {
    const Team& team = point.design().team();
    const Penalty& penalty = point.problem().penalty;
    const Index count = std::ssize(steps_);
    const RowSums rows = point.design().row_sums();
    std::vector<double> gradient(count);
    std::vector<double> hessian;
    for (Index a = 0; a < count; ++a) {
      const Pair& first = steps_[a];
      gradient[a] = rows.sum([&](Index i) { return point.slope()[i] * first.t[i]; }) +
                    penalty.product(first.w, point.coefficients(), team);
      for (Index b = 0; b <= a; ++b) {
        const Pair& second = steps_[b];
        hessian.push_back(rows.sum([&](Index i) {
          return first.t[i] * point.curvature()[i] * second.t[i];
        }) + penalty.product(first.w, second.w, team));
      }
    }
    const Spectrum spectrum = spectrum_of(hessian, count, true);
    std::vector<double> shares(count);
    for (Index k = 0; k < count; ++k) {
      if (spectrum.values[k] <= kResolvedEigenvalue * spectrum.values.back()) continue;
      const double* axis = &spectrum.vectors[k * count];
      add_scaled(count, -dot(count, axis, gradient.data()) / spectrum.values[k], axis,
                 shares.data());
    }
    return shares;
  }

  Index most_;
  Reservation held_;
  Pair last_;
  std::deque<Pair> steps_;
};

}  // namespace

PathOrder::PathOrder(std::span<const Strength> strengths) : positions(strengths.size()) {
  std::iota(positions.begin(), positions.end(), 0);
  std::stable_sort(positions.begin(), positions.end(), [&](Index a, Index b) {
    return std::tuple(strengths[a].group_l1, strengths[a].l1, strengths[a].l2) >
           std::tuple(strengths[b].group_l1, strengths[b].l1, strengths[b].l2);
  });
  for (const Strength& each : strengths)
    least_l2 = each.l2 > 0 ? std::min(least_l2, each.l2) : least_l2;
}

PinnedPenalty::PinnedPenalty(const Penalty& given, const MemoryBudget& budget)
    : held(budget, 2 * array_bytes(given.features), "a path"),
      lower(given.features),
      upper(given.features),
      penalty{.features = given.features, .lower = lower, .upper = upper} {
  if (given.has_groups())
    penalty = {given.l2, given.features, given.factors, given.l1, lower, upper, given.scales};
  for (Index j = 0; j < penalty.features; ++j) {
    const ColumnPenalty psi = given.of(j);
    const bool is_pinned = is_pinned_in(given, j);
    lower[j] = is_pinned ? psi.clamp(0) : psi.lower;
    upper[j] = is_pinned ? psi.clamp(0) : psi.upper;
  }
}

void start_at_null_model(Engine& engine, const Problem& problem, Monitor& monitor) {
  bool are_all_pinned = true;
  for (Index j = 0; j < problem.penalty.features; ++j)
    are_all_pinned = are_all_pinned && is_pinned_in(problem.penalty, j);
  if (are_all_pinned && problem.traits().smooth && !engine.estimates_parameter()) {
    engine.start(problem);
    engine.point().settle_intercept();
    return;
  }
  const PinnedPenalty pins(problem.penalty, engine.design().budget());
  Problem pinned = problem;
  pinned.penalty = pins.penalty;
  engine.start(pinned);
  engine.minimise(monitor);
  engine.point().set_penalty(problem.penalty);
}

void follow_path(Engine& engine, const Observations& data, ConstSpan all_weights,
                 std::span<const Strength> strengths, Monitor& monitor, const PathVisitor& visit,
                 PathStart start) {
  const PathOrder path(strengths);
  const std::vector<Index>& order = path.positions;
  std::optional<RecentSteps> recent;
  Point& point = engine.point();
  for (const Index k : order) {
    const Problem problem = engine.problem(data, strengths[k]);
    const bool has_groups = problem.penalty.has_groups();
    const bool predicts =
        has_groups || (problem.traits().smooth && !problem.penalty.is_nonsmooth());
    if (predicts && !recent && order.size() > 1)
      recent.emplace(engine.design(), has_groups ? 1 : kRemembered);
    const bool halted = k != order.front() && monitor.is_halted();
    const bool new_basis = !halted && engine.prepare(path.prepared(strengths[k]), all_weights);
    if (k == order.front()) {
      Strength::of(problem.penalty).selects() && order.size() > 1
          ? start_at_null_model(engine, problem, monitor)
          : engine.start(problem, start.coefficients, start.intercept);
    } else {
      new_basis ? point.start(problem) : point.set_penalty(problem.penalty);
      if (!halted && predicts) recent->predict(point);
    }
    visit(k, engine.minimise(monitor));
    const bool one_step_each = engine.is_direct() && problem.traits().quadratic;
    if (predicts && k != order.back() && !one_step_each && !halted) recent->remember(point);
  }
}

}  // namespace aarbcd
