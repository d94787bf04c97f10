#include "linear/quadratic/in_place_products.hpp"

#include <utility>

namespace aarbcd {

InPlaceProducts::InPlaceProducts(const Design& design, const Partition& partition)
    : design_(design),
      partition_(partition),
      held_(design.reserve_vectors(0, 3)),
      gram_(design),
      product_(design.variables()),
      sums_(design.variables()),
      squares_(design.variables()) {}

void InPlaceProducts::set_curvature(ConstSpan curvature) {
  curvature_ = curvature;
  has_moments_ = false;
}

bool InPlaceProducts::is_intercept(Range positions) const {
  return positions.size() == 1 && partition_.columns[positions.begin] == design_.features();
}

void InPlaceProducts::find_moments() {
  if (!std::exchange(has_moments_, true)) gram_.find_moments(curvature_, sums_, squares_);
}

ConstSpan InPlaceProducts::curved_norms() {
  find_moments();
  return squares_;
}

void InPlaceProducts::multiply(ConstSpan p, Range given, Range wanted, double* out) {
  const Team& team = design_.team();
  const Id* from = partition_.columns.data() + given.begin;
  const Id* to = partition_.columns.data() + wanted.begin;
  const double* values = p.data() + given.begin;
  out += wanted.begin;
  if (is_intercept(given) != is_intercept(wanted)) {
    find_moments();
    if (is_intercept(given))
      return team.for_each(wanted.size(), [&](Index k) { out[k] = *values * sums_[to[k]]; });
    *out = team.sum(given.size(), [&](Index k) { return values[k] * sums_[from[k]]; });
    return;
  }
  team.for_each(design_.variables(), [&](Index j) { product_[j] = 0; });
  team.for_each(given.size(), [&](Index k) { product_[from[k]] = values[k]; });
  gram_.multiply(curvature_, product_);
  team.for_each(wanted.size(), [&](Index k) { out[k] = product_[to[k]]; });
}

}  // namespace aarbcd
