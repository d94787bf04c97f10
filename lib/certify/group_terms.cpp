#include "certify/group_terms.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace aarbcd {

GroupTerms::GroupTerms(const Problem& problem, ByFeature w, ByFeature products, ConstSpan radii)
    : penalty_(problem.penalty),
      team_(problem.matrix->team()),
      w_(w),
      products_(products),
      radii_(radii) {
  if (!penalty_.has_groups()) return;
  groups_ = team_.select<Id>(penalty_.groups->size(), [&](Index g) {
    return vectorised(team_.vectors(), [&] {
      return penalty_.of_group(g) > 0 &&
             (penalty_.group_norm(g, w_) > 0 || !(pull(g, 1) <= penalty_.of_group(g)));
    });
  });
}

double GroupTerms::pull(Index group, double kept) const {
  double squares = 0;
  for (const Id j : penalty_.groups->members(group)) {
    const double within = penalty_.l1_at(j) - kept * radii_[j];
    squares += sum_terms(w_.outputs,
                         [&, p = products_[j]](Index l) {
                           const double excess = kept * std::abs(p[l]) - within;
                           return excess < 0 ? 0 : square(excess);
                         }) /
               square(penalty_.scale(j));
  }
  return std::sqrt(squares) * (1 + 4 * kEpsilon);
}

// The pull is convex in the share that is kept, so each chord ends at a share that is safe.
double GroupTerms::share_to_lose() const {
  constexpr int kChords = 3;
  double least = 1;
  for (const Id g : groups_) {
    double of_l2 = 0;
    for (const Id j : penalty_.groups->members(g))
      of_l2 += penalty_.l2 > 0
                   ? square(penalty_.at(j) / penalty_.scale(j)) * dot(w_.outputs, w_[j], w_[j])
                   : 0;
    const double allowed = penalty_.of_group(g) + std::sqrt(of_l2);
    const double whole = pull(g, least);
    if (!(whole > allowed)) continue;
    double kept = least * allowed / whole;
    for (int k = 0; k < kChords && penalty_.l1 > 0; ++k) {
      const double now = pull(g, kept);
      kept += now < allowed ? (least - kept) * (allowed - now) / (whole - now) : 0;
    }
    least = kept;
  }
  return least < 1 ? std::min(1 - least + 16 * kEpsilon, 1.0) : 0;
}

// A shrinkage on the low side only raises  sum l2 u^2 / 2.
double GroupTerms::conjugate(Index group, double kept) const {
  if (pull(group, kept) <= penalty_.of_group(group)) return 0;
  if (penalty_.l2 == 0) return kInfinity;
  std::vector<double> c;
  std::vector<double> l2;
  for (const Id j : penalty_.groups->members(group)) {
    for (Index l = 0; l < w_.outputs; ++l) {
      c.push_back(
          std::max(kept * (std::abs(products_[j][l]) + radii_[j]) - penalty_.l1_at(j), 0.0) /
          penalty_.scale(j));
      l2.push_back(penalty_.at(j) / square(penalty_.scale(j)));
    }
  }
  const double mu = GroupQuadratic{c, l2}.shrinkage(penalty_.of_group(group) * (1 - 8 * kEpsilon));
  return sum_terms(std::ssize(c), [&](Index k) {
    return c[k] == 0 ? 0 : (l2[k] + mu > 0 ? l2[k] * square(c[k] / (l2[k] + mu)) / 2 : kInfinity);
  });
}

double GroupTerms::sum(double lost) const {
  const double kept = 1 - lost;
  return team_.sum(std::ssize(groups_), [&](Index k) {
    const Id g = groups_[k];
    double value = penalty_.of_group(g) * penalty_.group_norm(g, w_);
    double product = 0;
    for (const Id j : penalty_.groups->members(g)) {
      const ColumnPenalty psi{penalty_.at(j), penalty_.l1_at(j)};
      const double* w = w_[j];
      value += sum_terms(w_.outputs, [&](Index l) { return psi.value(w[l]); });
      product += sum_terms(w_.outputs, [&, p = products_[j]](Index l) {
        return p[l] * w[l] + radii_[j] * std::abs(w[l]);
      });
    }
    return (value + conjugate(g, kept)) * (1 + 16 * kEpsilon) + kept * product;
  });
}

}  // namespace aarbcd
