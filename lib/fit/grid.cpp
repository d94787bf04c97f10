#include "fit/grid.hpp"

#include <algorithm>
#include <cmath>

#include "fit/options.hpp"
#include "fit/together.hpp"
#include "matrix/kernels.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

constexpr int kLargestGrid = 10000;
constexpr double kUsualRatioOfL1 = 1e-3;
constexpr double kUsualRatioOfL2 = 1e-6;
// The top is raised by this share, so that rounding cannot free a coefficient there.
constexpr double kClearOfTop = 1e-10;
// A gradient within this share of the norms in its product is rounding, as under a constant target.
constexpr double kNoGradient = 64 * kEpsilon;

/// A power of ten near ten times a typical column's curvature over its penalty factor.
double top_of_l2(const Problem& problem, ConstSpan weights) {
  const Design& design = *problem.matrix;
  double log_sum = 0;
  double count = 0;
  for (Index j = 0; j < design.features(); ++j) {
    const double factor = problem.penalty.at(j);
    if (design.squared_norm(j) == 0 || factor == 0) continue;
    log_sum += static_cast<double>(design.length(j)) *
               (std::log10(design.squared_norm(j)) - std::log10(factor));
    count += static_cast<double>(design.length(j));
  }
  const double mean_weight = weights.empty() ? 1
                                             : design.row_sums().sum(ArrayAt{weights.data()}) /
                                                   static_cast<double>(design.rows());
  const double decade = std::round(log_sum / std::max(count, 1.0) + std::log10(mean_weight)) + 1;
  return std::pow(10, std::clamp(decade, -270.0, 270.0));
}

// A coefficient stays at its rest r while no gradient that points into its bounds exceeds the
// penalty's slope there:  factor (l1 + (l2 + l2_per_l1 l1) |r|).
double top_of_l1(const Problem& problem, ConstSpan slopes, double slope_noise, double l2_per_l1) {
  const Design& design = *problem.matrix;
  const Reservation held = design.reserve_vectors(0, 1);
  Buffer<double> products(design.variables());
  design.correlate(slopes, products);
  const double noise =
      kNoGradient * std::sqrt(design.row_sums().sum([&](Index i) { return square(slopes[i]); })) +
      slope_noise;
  double top = 0;
  for (Index j = 0; j < design.features(); ++j) {
    const ColumnPenalty psi = problem.penalty.of(j);
    if (psi.l1 == 0) continue;
    const double rest = psi.clamp(0);
    const double push = std::max(rest >= 0 && rest < psi.upper ? -products[j] : 0,
                                 rest <= 0 && rest > psi.lower ? products[j] : 0);
    if (push <= noise * std::sqrt(design.squared_norm(j))) continue;
    top =
        std::max(top, (push - psi.l2 * std::abs(rest)) / psi.l1 / (1 + l2_per_l1 * std::abs(rest)));
  }
  return top * (1 + kClearOfTop);
}

// A class's slopes are  weight (p - e_y).
double top_of_softmax(Engine& engine, Targets& targets, ConstSpan weights, double l2_per_l1,
                      Monitor& monitor) {
  const Design& design = engine.design();
  const Problem problem = engine.problem(targets.shared(), {engine.options().l2, 1});
  ManyOutputs::pays(engine, problem, targets.outputs());
  Together null_model(engine, targets, weights, monitor);
  null_model.fit_null_model({engine.options().l2 + l2_per_l1, 1});
  const Reservation held = design.reserve_vectors(2, 0);
  Buffer<double> slopes(design.rows());
  Buffer<double> log_totals(design.rows(), -kInfinity);
  for (Index k = 0; k < targets.outputs(); ++k) {
    null_model.decide(k, slopes);
    design.team().for_each(design.rows(), [&](Index i) {
      const double top = std::max(log_totals[i], slopes[i]);
      log_totals[i] = top + std::log1p(std::exp(std::min(log_totals[i], slopes[i]) - top));
    });
  }
  double top = 0;
  for (Index k = 0; k < targets.outputs(); ++k) {
    null_model.decide(k, slopes);
    const Observations data = targets.observations(k, design.team());
    design.team().for_each(design.rows(), [&](Index i) {
      slopes[i] = data.weight(i) * (std::exp(slopes[i] - log_totals[i]) - (data.labels[i] + 1) / 2);
    });
    top = std::max(top, top_of_l1(problem, slopes, 0, l2_per_l1));
  }
  return top;
}

double top_of_grid(const PathOptions& path, Engine& engine, Targets& targets, ConstSpan weights,
                   Monitor& monitor) {
  if (path.searched == Searched::l2) return top_of_l2(engine.problem({}, {.l2 = 1}), weights);
  engine.prepare({engine.options().l2 + path.l2_per_l1, 1}, weights);
  double top =
      targets.is_softmax() ? top_of_softmax(engine, targets, weights, path.l2_per_l1, monitor) : 0;
  for (Index k = 0; k < targets.outputs() && !targets.is_softmax(); ++k) {
    const Problem problem =
        engine.problem(targets.observations(k, engine.design().team()), {engine.options().l2, 1});
    start_at_null_model(engine, problem, monitor);
    const Point& point = engine.point();
    top = std::max(top, top_of_l1(problem, point.slope(), point.noise().slope_sum, path.l2_per_l1));
  }
  return top > 0 ? top : 1;  // no l1 would change the fit, so any will do
}

/// From one value of the default grid to the next, which is lower.
double decades_per_step(const PathOptions& path) {
  const double usual = path.searched == Searched::l1 ? kUsualRatioOfL1 : kUsualRatioOfL2;
  return std::log10(path.grid_ratio > 0 ? path.grid_ratio : usual) / (path.grid_size - 1);
}

}  // namespace

void validate(const PathOptions& path, const Options& options) {
  require(path.grid_size >= 1 && path.grid_size <= kLargestGrid, "grid_size", path.grid_size,
          concat("from 1 to ", kLargestGrid));
  require(path.grid_ratio >= 0 && path.grid_ratio <= 1, "grid_ratio", path.grid_ratio,
          "from 0 to 1");
  validate_weight("l2_per_l1", path.l2_per_l1);
  for (const double value : path.grid) validate_weight(name_of(path.searched), value);
  validate(options);
  if (path.searched == Searched::l1) validate_for_nonsmooth(options, " beside an l1");
}

std::vector<Strength> make_grid(const PathOptions& path, Engine& engine, Targets& targets,
                                ConstSpan weights, Monitor& monitor) {
  std::vector<double> values = path.grid;
  if (values.empty()) {
    const double top = top_of_grid(path, engine, targets, weights, monitor);
    values.push_back(top);
    for (int k = 1; k < path.grid_size; ++k)
      values.push_back(std::pow(10, std::log10(top) + k * decades_per_step(path)));
  }
  std::sort(values.rbegin(), values.rend());
  return strengths_of(path, engine.options(), values);
}

std::vector<Strength> strengths_of(const PathOptions& path, const Options& options,
                                   ConstSpan values) {
  const bool is_l1 = path.searched == Searched::l1;
  std::vector<Strength> grid;
  for (const double value : values) {
    const double l1 = is_l1 ? value : options.l1;
    grid.push_back({(is_l1 ? options.l2 : value) + path.l2_per_l1 * l1, l1});
  }
  return grid;
}

std::vector<double> values_beyond(const PathOptions& path, double last, bool upwards) {
  constexpr double kDecades = 3;
  const double step = std::abs(decades_per_step(path));
  const int count = std::max(1, static_cast<int>(std::lround(kDecades / step)));
  std::vector<double> values;
  values.reserve(count);
  for (int k = 0; k < count; ++k)
    values.push_back(last * std::pow(10, step * (upwards ? count - k : -1 - k)));
  return values;
}

bool has_unscaled_column(const Design& design) {
  constexpr double kFarMeanSquare = 1e4;
  std::vector<double> mean_squares;
  for (Index j = 0; j < design.features(); ++j) {
    if (design.length(j) > 0)
      mean_squares.push_back(design.squared_norm(j) / static_cast<double>(design.length(j)));
  }
  if (mean_squares.empty()) return false;
  const auto lower_middle = mean_squares.begin() + (std::ssize(mean_squares) - 1) / 2;
  std::ranges::nth_element(mean_squares, lower_middle);
  return std::ranges::max(mean_squares) > kFarMeanSquare * *lower_middle;
}

PinnedPenalty::PinnedPenalty(const Problem& problem)
    : held(problem.matrix->reserve_vectors(0, 2)),
      lower(problem.matrix->features()),
      upper(problem.matrix->features()),
      penalty{.features = problem.matrix->features(), .lower = lower, .upper = upper} {
  for (Index j = 0; j < penalty.features; ++j) {
    const ColumnPenalty psi = problem.penalty.of(j);
    const bool is_pinned = problem.penalty.factors.empty() || problem.penalty.factors[j] > 0;
    lower[j] = is_pinned ? psi.clamp(0) : psi.lower;
    upper[j] = is_pinned ? psi.clamp(0) : psi.upper;
  }
}

void start_at_null_model(Engine& engine, const Problem& problem, Monitor& monitor) {
  const ConstSpan factors = problem.penalty.factors;
  if (std::find(factors.begin(), factors.end(), 0) == factors.end()) {
    engine.start(problem);
    engine.point().settle_intercept();
    return;
  }
  const PinnedPenalty pins(problem);
  Problem pinned = problem;
  pinned.penalty = pins.penalty;
  engine.start(pinned);
  engine.minimise(monitor);
  engine.point().set_penalty(problem.penalty);
}

}  // namespace aarbcd
