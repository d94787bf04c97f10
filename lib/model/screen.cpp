#include "model/screen.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

namespace aarbcd {
namespace {

// Columns are read one by one while that costs under this share of a whole product.
constexpr double kMostOfPass = 0.7;

}  // namespace

// At slopes of 0 every product is known.
Screen::Screen(const Design& design)
    : design_(design),
      held_(design.reserve_vectors(1, 4)),  // with the lists of features
      columns_(design),
      slope_(design.rows(), 0.0),
      products_(design.variables(), 0.0),
      measured_at_(design.features(), 0.0) {}

// The distance also covers the rounding of the old products, and of its own sum.
void Screen::travel_to(ConstSpan slope) {
  constexpr double kUnderflow = 1e-150;  // the norm that may be lost with the squares
  const auto [step, before, changed] = design_.row_sums().scalars([&](Range rows) {
    const double* now = slope.data() + rows.begin;
    double* last = slope_.data() + rows.begin;
    const Sums<3> sums{sum_terms(rows.size(), [&](Index i) { return square(now[i] - last[i]); }),
                       dot(rows.size(), last, last),
                       std::equal(now, now + rows.size(), last) ? 0.0 : 1.0};
    std::copy_n(now, rows.size(), last);
    return sums;
  });
  if (changed == 0) return;
  const double rounding = static_cast<double>(design_.all_rows() + 4) * kEpsilon;
  travelled_ +=
      std::sqrt(step) + kUnderflow + rounding * (std::sqrt(step) + std::sqrt(before) + travelled_);
}

void Screen::measure(std::span<const Id> features, ConstSpan slope, Span out) {
  const double share =
      design_.compressed().is_dense()
          ? static_cast<double>(features.size()) / static_cast<double>(design_.variables())
          : static_cast<double>(design_.entries_of(features)) /
                static_cast<double>(design_.nonzeros() + 1);
  if (!(share + columns_.passes_to_fetch(features) <= kMostOfPass)) {
    design_.correlate(slope, products_);
    std::copy(products_.begin(), products_.end(), out.begin());
    std::fill(measured_at_.begin(), measured_at_.end(), travelled_);
    return;
  }
  if (!features.empty()) {
    columns_.fetch(features);
    columns_.correlate(features, slope, products_);
  }
  for (const Id j : features) {
    out[j] = products_[j];
    measured_at_[j] = travelled_;
  }
  if (design_.has_intercept()) out.back() = design_.row_sums().sum(ArrayAt{slope.data()});
}

bool Screen::is_group_far_from_moving(const Penalty& penalty, Index group, ConstSpan w) const {
  double pull = 0;
  for (const Id j : penalty.groups->members(group)) {
    if (w[j] != 0) return false;
    const double most = std::abs(products_[j]) + std::sqrt(design_.squared_norm(j)) * distance(j);
    pull += square(std::max(most - (1 - kNear) * penalty.l1_at(j), 0.0) / penalty.scale(j));
  }
  return pull < square((1 - kNear) * penalty.of_group(group));
}

void Screen::correlate(const Problem& problem, ConstSpan w, ConstSpan slope, Span out) {
  travel_to(slope);
  if (!std::isfinite(travelled_)) {
    travelled_ = 0;
    std::fill(measured_at_.begin(), measured_at_.end(), -kInfinity);
  }
  const Penalty& penalty = problem.penalty;
  std::vector<char> is_far(penalty.has_groups() ? penalty.groups->size() : 0);
  design_.team().for_each(std::ssize(is_far), [&](Index g) {
    is_far[g] = is_group_far_from_moving(penalty, g, w) ? 1 : 0;
  });
  const auto needs_measuring = [&](Index j) {
    out[j] = products_[j];
    const double distance = travelled_ - measured_at_[j];
    if (distance == 0) return false;
    if (penalty.has_groups()) return is_far[penalty.groups->of(j)] == 0;
    if (is_far_from_moving(problem, j, w[j], products_[j], distance)) return false;
    if (w[j] != 0 || !problem.penalty.has_bounds()) return true;
    const ColumnPenalty psi = problem.penalty.of(j);
    const double radius = std::sqrt(design_.squared_norm(j)) * distance;
    return !(std::max(psi.violation(0, products_[j] - radius),
                      psi.violation(0, products_[j] + radius)) < -kNear * psi.l1);
  };
  measure(design_.team().select<Id>(design_.features(), needs_measuring), slope, out);
}

}  // namespace aarbcd
