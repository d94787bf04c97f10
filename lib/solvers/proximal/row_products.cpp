#include "solvers/proximal/row_products.hpp"

namespace aarbcd {

void RowProducts::clear() {
  if (at_rest_.empty()) held_ = design_.reserve_vectors(3, 0);
  at_rest_.assign(design_.rows(), 0.0);
  total = Double2{};
  has_momentum_ = false;
}

void RowProducts::begin_momentum() {
  pairs_.resize(design_.rows());
  design_.team().for_each(design_.rows(), [&](Index i) { pairs_[i] = Double2{0, at_rest_[i]}; });
  has_momentum_ = true;
}

void RowProducts::end_momentum(double s) {
  design_.team().for_each(design_.rows(),
                          [&](Index i) { at_rest_[i] = s * pairs_[i][0] + pairs_[i][1]; });
  total = Double2{0, s * total[0] + total[1]};
  has_momentum_ = false;
}

// sum_j r_j^2 / D_j,  in which a row without curvature has r_j = 0.
double RowProducts::energy(double s) const {
  const double* curvature = set_.curvature().data();
  return design_.row_sums().sum([&](Index i) {
    const double r = has_momentum_ ? s * pairs_[i][0] + pairs_[i][1] : at_rest_[i];
    return r / (curvature[i] > 0 ? curvature[i] : 1) * r;
  });
}

}  // namespace aarbcd
