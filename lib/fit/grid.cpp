#include "fit/grid.hpp"

#include <algorithm>
#include <cmath>

#include "fit/options.hpp"
#include "matrix/kernels.hpp"
#include "route/capabilities.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

constexpr int kLargestGrid = 10000;
constexpr double kUsualRatioOfL1 = 1e-3;
constexpr double kUsualRatioOfL2 = 1e-6;
// The top is raised by this share, so that rounding cannot free a coefficient there.
constexpr double kClearOfTop = 1e-10;

/// A power of ten near ten times a typical column's curvature over its penalty factor.
double top_of_l2(Fitter& fitter) {
  double log_sum = 0;
  double count = 0;
  for (Index j = 0; j < fitter.columns(); ++j) {
    const auto [length, squared_norm, penalty] = fitter.column(j);
    if (squared_norm == 0 || penalty.l2 == 0) continue;
    log_sum += static_cast<double>(length) * (std::log10(squared_norm) - std::log10(penalty.l2));
    count += static_cast<double>(length);
  }
  const Sample& sample = fitter.sample();
  const double mean_weight = sample.total(sample.weights) / sample.total({});
  const double decade = std::round(log_sum / std::max(count, 1.0) + std::log10(mean_weight)) + 1;
  return std::pow(10, std::clamp(decade, -270.0, 270.0));
}

// By the KKT conditions, a coefficient stays at r, its bounds' nearest point to 0, while no
// gradient that points into them exceeds the penalty's slope there:  factor (l1 + (l2 + l2_per_l1
// l1) |r|).
double top_of_l1(Fitter& fitter, double l2_per_l1) {
  const double l2 = fitter.options().l2;
  double top = 0;
  fitter.visit_null_gradients({l2 + l2_per_l1, 1}, [&](ConstSpan gradient, double noise) {
    for (Index j = 0; j < fitter.columns(); ++j) {
      if (gradient[j] == 0) continue;
      const auto [length, squared_norm, psi] = fitter.column(j);
      const double r = psi.clamp(0);
      const double push = std::max(r >= 0 && r < psi.upper ? -gradient[j] : 0,
                                   r <= 0 && r > psi.lower ? gradient[j] : 0);
      if (psi.l1 == 0 || push <= noise * std::sqrt(squared_norm)) continue;
      top = std::max(top,
                     (push - l2 * psi.l2 * std::abs(r)) / psi.l1 / (1 + l2_per_l1 * std::abs(r)));
    }
  });
  return top > 0 ? top * (1 + kClearOfTop) : 1;  // otherwise no l1 would change the fit
}

// A group stays at 0 while its gradient, less the l1, is within its weight in norm. Where the l1
// grows with group_l1, bisection finds the least such value.
double top_of_group_l1(Fitter& fitter, double l1_per_group_l1) {
  constexpr int kBisections = 50;
  const Options& options = fitter.options();
  const Index outputs = fitter.targets().outputs();
  const Reservation held(fitter.budget(), array_bytes(outputs * fitter.columns()), "the path");
  std::vector<double> sizes(outputs * fitter.columns());  // of the gradients, beyond their noise
  Index output = 0;
  fitter.visit_null_gradients({options.l2, options.l1, 1}, [&](ConstSpan gradient, double noise) {
    for (Index j = 0; j < fitter.columns(); ++j) {
      const bool is_noise =
          std::abs(gradient[j]) <= noise * std::sqrt(fitter.column(j).squared_norm);
      sizes[j * outputs + output] = is_noise ? 0 : std::abs(gradient[j]);
    }
    ++output;
  });
  const Fitter::Groups found = fitter.groups();
  const Penalty& unit = found.penalty;
  double top = 0;
  for (Index g = 0; g < unit.groups->size(); ++g) {
    const auto needed = [&](double group_l1) {
      double squares = 0;
      for (const Id j : unit.groups->members(g)) {
        const double* own = &sizes[(found.columns.empty() ? j : found.columns[j]) * outputs];
        const double l1 = (options.l1 + l1_per_group_l1 * group_l1) * unit.l1_at(j);
        squares += sum_terms(
            outputs, [&](Index k) { return square(std::max(own[k] - l1, 0.0) / unit.scale(j)); });
      }
      return std::sqrt(squares) / unit.of_group(g);
    };
    if (unit.of_group(g) == 0 || needed(top) <= top) continue;
    double low = top;
    top = needed(low);
    for (int k = 0; k < kBisections && l1_per_group_l1 > 0; ++k) {
      const double middle = (low + top) / 2;
      (needed(middle) <= middle ? top : low) = middle;
    }
  }
  return top > 0 ? top * (1 + kClearOfTop) : 1;
}

double top_of(const PathOptions& path, Fitter& fitter) {
  if (path.searched == Searched::l2) return top_of_l2(fitter);
  return path.searched == Searched::l1 ? top_of_l1(fitter, path.l2_per_l1)
                                       : top_of_group_l1(fitter, path.l1_per_group_l1);
}

/// From one value of the default grid to the next, which is lower.
double decades_per_step(const PathOptions& path) {
  const double usual = path.searched == Searched::l2 ? kUsualRatioOfL2 : kUsualRatioOfL1;
  return std::log10(path.grid_ratio > 0 ? path.grid_ratio : usual) / (path.grid_size - 1);
}

}  // namespace

void validate(const PathOptions& path, const Options& options) {
  require(path.grid_size >= 1 && path.grid_size <= kLargestGrid, "grid_size", path.grid_size,
          concat("from 1 to ", kLargestGrid));
  require(path.grid_ratio >= 0 && path.grid_ratio <= 1, "grid_ratio", path.grid_ratio,
          "from 0 to 1");
  validate_weight("l2_per_l1", path.l2_per_l1);
  validate_weight("l1_per_group_l1", path.l1_per_group_l1);
  for (const double value : path.grid) validate_weight(name_of(path.searched), value);
  validate(options);
  if (path.searched != Searched::l2)
    require_served((needs_of(options) & ~need::kUnpenalised) | need_of(path.searched), options);
}

std::vector<Strength> make_grid(const PathOptions& path, Fitter& fitter) {
  std::vector<double> values = path.grid;
  if (values.empty()) {
    const double top = top_of(path, fitter);
    values.push_back(top);
    for (int k = 1; k < path.grid_size; ++k)
      values.push_back(std::pow(10, std::log10(top) + k * decades_per_step(path)));
  }
  std::sort(values.rbegin(), values.rend());
  return strengths_of(path, fitter.options(), values);
}

std::vector<Strength> strengths_of(const PathOptions& path, const Options& options,
                                   ConstSpan values) {
  std::vector<Strength> grid;
  for (const double value : values) {
    Strength& own = grid.emplace_back(Strength::of(options));
    searched_in(own, path.searched) = value;
    own.l1 += path.l1_per_group_l1 * own.group_l1;
    own.l2 += path.l2_per_l1 * own.l1;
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

double unscaled_decades(Fitter& fitter, Searched searched) {
  constexpr double kFarMeanSquare = 1e4;
  if (fitter.options().standardize) return 0;
  std::vector<double> mean_squares;
  std::vector<double> squared_norms;
  for (Index j = 0; j < fitter.columns(); ++j) {
    const Fitter::Column column = fitter.column(j);
    if (column.length == 0 || column.penalty.l2 == 0) continue;
    mean_squares.push_back(column.squared_norm / static_cast<double>(column.length));
    squared_norms.push_back(column.squared_norm);
  }
  const auto largest_over_median = [](std::vector<double>& values) {
    const auto lower_middle = values.begin() + (std::ssize(values) - 1) / 2;
    std::ranges::nth_element(values, lower_middle);
    return std::ranges::max(values) / *lower_middle;
  };
  if (mean_squares.empty() || !(largest_over_median(mean_squares) > kFarMeanSquare)) return 0;
  // An l1 acts in proportion to a column's norm, and an l2 to its square.
  return std::log10(largest_over_median(squared_norms)) / (searched == Searched::l2 ? 1 : 2);
}

}  // namespace aarbcd
