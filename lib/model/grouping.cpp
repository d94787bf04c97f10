#include "model/grouping.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <span>

#include "support/numbers.hpp"
#include "support/simd.hpp"
#include "support/team.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// By the Sherman-Morrison formula,  u = (b + share c) / (h + mu).
struct RankOne {
  double share = 0;
  double denominator = 1;  // 1 - c' (h + mu)^-1 c
};

// The denominator is summed as what it is at mu = 0, plus its growth, so that it stays above 0.
AARBCD_INLINE RankOne rank_one_of(const GroupQuadratic& q, double mu) {
  const Index size = std::ssize(q.c);
  if (size == 0) return {};
  const auto part = [&](Index k) { return q.h[k] > 0 ? square(q.c[k]) / q.h[k] : 0; };
  const double denominator = std::max(1 - sum_terms(size, part), 0.0) +
                             sum_terms(size, [&](Index k) { return part(k) * mu / (q.h[k] + mu); });
  return {sum_terms(size, [&](Index k) { return q.c[k] * q.b[k] / (q.h[k] + mu); }) / denominator,
          denominator};
}

/// |u|^2,  and  u' (matrix + mu)^-1 u,  which is half of its fall with mu.
AARBCD_INLINE Sums<2> norms_at(const GroupQuadratic& q, double mu) {
  const RankOne rank_one = rank_one_of(q, mu);
  const double* b = q.b.data();
  const double* h = q.h.data();
  const double* c = q.c.empty() ? b : q.c.data();
  const Index size = std::ssize(q.b);
  double squares = 0;
  double fall = 0;
  double along = 0;
#pragma omp simd reduction(+ : squares, fall, along)
  for (Index k = 0; k < size; ++k) {
    const double inverse = 1 / (h[k] + mu);
    const double u = (b[k] + rank_one.share * c[k]) * inverse;
    squares += u * u;
    fall += u * inverse * u;
    along += c[k] * inverse * u;
  }
  return {squares, fall + (q.c.empty() ? 0 : along / rank_one.denominator * along)};
}

}  // namespace

Grouping::Grouping(Index features, std::span<const Index> labels,
                   const std::map<Index, double>& weights)
    : members_(features), groups_(features) {
  const auto label = [&](Id j) { return labels.empty() ? j : labels[j]; };
  std::iota(members_.begin(), members_.end(), 0);
  if (!std::ranges::is_sorted(labels)) std::ranges::stable_sort(members_, {}, label);
  for (Id k = 0; k < features; ++k) {
    if (k == 0 || label(members_[k]) != label(members_[k - 1])) starts_.push_back(k);
    groups_[members_[k]] = static_cast<Id>(starts_.size() - 1);
  }
  starts_.push_back(static_cast<Id>(features));
  std::map<Index, double> unused = weights;
  for (Index g = 0; g + 1 < std::ssize(starts_); ++g) {
    const auto given = unused.extract(label(members_[starts_[g]]));
    weights_.push_back(given ? given.mapped() : std::sqrt(starts_[g + 1] - starts_[g]));
  }
  if (!unused.empty())
    throw OptionError(
        concat("group_weights names the group ", unused.begin()->first, "; no column has it"));
}

// Newton's method on  1 / |u(mu)| - mu / weight,  which is concave and nearly linear (More and
// Sorensen 1983). From above the root it falls to it monotonically; the largest h gives such a mu.
double GroupQuadratic::shrinkage(double weight, double guess) const {
  constexpr double kLastStep = 1e-7;  // of mu; the error after it is its square
  constexpr double kLowSide = 1 - 1e-13;
  constexpr int kMostSteps = 100;
  return vectorised(widest_vectors(), [&] {
    const double pull = std::sqrt(dot(std::ssize(b), b.data(), b.data()));
    if (pull <= weight) return kInfinity;
    const auto [least, most] = std::ranges::minmax(h);
    const double top = weight * most / (pull - weight);
    if (top == 0 || (least == most && c.empty())) return top;
    double mu = guess > 0 && guess < top ? guess : top;
    for (int k = 0; k < kMostSteps && mu > kEpsilon * kEpsilon * top; ++k) {
      const auto [squares, fall] = norms_at(*this, mu);
      const double inverse = 1 / std::sqrt(squares);
      const double slope = fall / squares * inverse - 1 / weight;
      const double next = slope < 0 ? std::min(mu - (inverse - mu / weight) / slope, top) : top;
      if (std::abs(next - mu) <= kLastStep * mu) return next * kLowSide;
      mu = next;
    }
    return 0.0;
  });
}

void GroupQuadratic::solve(double mu, Span u) const {
  vectorised(widest_vectors(), [&] {
    const double share = mu > 0 && mu < kInfinity ? rank_one_of(*this, mu).share : 0;
    const double* along = c.empty() ? b.data() : c.data();
    const Index size = std::ssize(u);
    AARBCD_INDEPENDENT
    for (Index k = 0; k < size; ++k)
      u[k] = h[k] + mu > 0 ? (b[k] + share * along[k]) / (h[k] + mu) + 0.0 : 0;
  });
}

}  // namespace aarbcd
