#include "solvers/groups/radial_step.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "linear/exact/cholesky.hpp"

namespace aarbcd {
namespace {

// In passes over one entry in one lane: what an epoch costs for each, and a product of the factor.
constexpr double kCostOfEpochEntry = 2.5;
constexpr double kCostOfFactorProduct = 0.03;
// The diagonal is raised by this share of what it is before centring, which covers its rounding.
constexpr double kRadialRidge = 2e-14;
// A group whose factor would be negative is held at 0, and the others are solved again.
constexpr int kMostRadialSolves = 3;
// The matrix may have as many entries as the groups have in all lanes, and this many more.
constexpr double kFreeRadialEntries = 1e6;

Range positions_of(const GroupSet& set, Range members) {
  return {members.begin * set.width(), members.end * set.width()};
}

std::vector<RadialPiece> active_pieces(const GroupSet& set, bool by_column) {
  std::vector<RadialPiece> found;
  for (Index e = 0; e < std::ssize(set.entries) - (set.has_intercept_group() ? 1 : 0); ++e) {
    const Range all = set.entries[e].members;
    for (Index m = all.begin, size = by_column ? 1 : all.size(); m < all.end; m += size) {
      if (!is_zero(part_of(set.values, positions_of(set, {m, m + size}))))
        found.push_back({{m, m + size}, e});
    }
  }
  return found;
}

/// The symmetric matrix times x.
std::vector<double> symmetric_product(const CscMatrix& upper, ConstSpan x) {
  std::vector<double> out(x.size());
  for (Index a = 0; a < upper.columns(); ++a) {
    const double* own = &upper.values[upper.offsets[a]];
    out[a] += dot(a + 1, own, x.data());
    add_scaled(a, x[a], own, out.data());
  }
  return out;
}

}  // namespace

RadialStep::RadialStep(GroupSet& set, GroupState& state, bool by_column)
    : set_(set), state_(state), pieces_(active_pieces(set, by_column)), gram_(set, pieces_) {}

/// Calls visit(entry, its rows of the matrix) for each active group.
template <class Visit>
void RadialStep::for_groups(const Visit& visit) const {
  for (Index a = 0, end = 0; a < std::ssize(pieces_); a = end) {
    while (end < std::ssize(pieces_) && pieces_[end].entry == pieces_[a].entry) ++end;
    visit(pieces_[a].entry, Range{gram_.intercepts() + a, gram_.intercepts() + end});
  }
}

double RadialStep::bytes() const {
  return 3 * CscMatrix::bytes(gram_.size() * gram_.size() / 2, gram_.size());
}

double RadialStep::cost() const {
  const auto size = static_cast<double>(gram_.size());
  const auto entries =
      static_cast<double>(set_.entries_of({0, std::ssize(set_.columns)}) * set_.width());
  if (pieces_.empty() || square(size) > entries + kFreeRadialEntries ||
      bytes() > set_.design().budget().spare())
    return kInfinity;
  return 1 + (gram_.cost() + kCostOfFactorProduct * size * size * size / 6) /
                 (kCostOfEpochEntry * entries + kFreeRadialEntries / 10);
}

void RadialStep::add_l2_and_centring(CscMatrix& upper) const {
  const Index outputs = set_.is_centred() ? set_.outputs() : 0;
  const Index first = gram_.intercepts();
  std::vector<double> means(pieces_.size() * outputs);  // of z, times the root of 1'D 1
  for (Index a = 0; a < gram_.size(); ++a) {
    double* own = &upper.values[upper.offsets[a]];
    own[a] *= 1 + kRadialRidge;
    if (a < first) continue;
    const GroupSet::Entry& entry = set_.entries[pieces_[a - first].entry];
    for (Index m = pieces_[a - first].members.begin; m < pieces_[a - first].members.end; ++m) {
      const double* v = &set_.values[m * set_.width()];
      own[a] += set_.l2[m] * dot(set_.width(), v, v);
      for (Index l = 0; l < outputs; ++l) {
        means[a * outputs + l] +=
            entry.block->means(m - entry.members.begin)[set_.rows.varies() ? l : 0] * v[l] /
            set_.scales[m] * std::sqrt(set_.intercept_curvature(l));
      }
    }
    for (Index b = 0; b <= a && outputs > 0; ++b)
      own[b] -= dot(outputs, &means[a * outputs], &means[b * outputs]);
  }
}

/// Without the norms.
std::vector<double> RadialStep::slopes() {
  std::vector<double> found(gram_.size());
  squares_.assign(gram_.size(), 0.0);
  if (gram_.intercepts() > 0) {
    state_.gradient(state_.last() - 1, 0, scratch_);
    std::copy_n(scratch_.end() - set_.width(), gram_.intercepts(), found.begin());
  }
  for_groups([&](Index e, Range own) {
    state_.gradient(e, 0, scratch_);
    for (Index a = own.begin; a < own.end; ++a) {
      const auto [begin, end] = positions_of(set_, pieces_[a - gram_.intercepts()].members);
      for (Index k = begin; k < end; ++k) {
        const double v = set_.values[k];
        found[a] += (scratch_[k] + set_.l2[k / set_.width()] * v) * v +
                    set_.l1[k / set_.width()] * std::abs(v);
        squares_[a] += v * v;
      }
    }
  });
  return found;
}

// For the pieces' squares q and their sum s, the norm's Hessian is  (diag(q) - q q' / s) / sqrt(s).
void RadialStep::add_norms(CscMatrix& upper, Span slopes) const {
  for_groups([&](Index e, Range own) {
    const double sum = sum_terms(own.size(), ArrayAt{&squares_[own.begin]});
    for (Index a = own.begin; a < own.end && sum > 0; ++a) {
      const double slope = set_.entries[e].weight * squares_[a] / std::sqrt(sum);
      slopes[a] += slope;
      double* column = &upper.values[upper.offsets[a]];
      for (Index b = own.begin; b <= a; ++b)
        column[b] += slope * ((a == b ? 1 : 0) - squares_[b] / sum);
    }
  });
}

double RadialStep::rise_of_norms(ConstSpan delta, double length) const {
  double total = 0;
  for_groups([&](Index e, Range own) {
    const double before = sum_terms(own.size(), ArrayAt{&squares_[own.begin]});
    double rise = 0;
    for (Index a = own.begin; a < own.end; ++a)
      rise += squares_[a] * length * delta[a] * (2 + length * delta[a]);
    if (rise != 0)
      total += set_.entries[e].weight * rise /
               (std::sqrt(std::max(before + rise, 0.0)) + std::sqrt(before));
  });
  return total;
}

// It gives nothing if the matrix is not definite.
std::vector<double> RadialStep::solve(CscMatrix upper, std::vector<double> slopes) const {
  const Index size = gram_.size();
  add_norms(upper, slopes);
  const auto factor = make_dense_cholesky(size, set_.design().team());
  std::vector<double> rhs(size);
  add_scaled(size, -1, slopes.data(), rhs.data());
  const auto entry = [&](Index a, Index b) -> double& {
    return upper.values[upper.offsets[std::max(a, b)] + std::min(a, b)];
  };
  const auto hold = [&](Index a, double value) {
    for (Index b = 0; b < size; ++b) rhs[b] -= value * std::exchange(entry(a, b), 0);
    entry(a, a) = 1;
    rhs[a] = value;
  };
  for (Index a = 0; a < size; ++a) {  // a softmax is blind to the sum of its intercepts
    if (!(entry(a, a) > 0) || a + 1 == gram_.intercepts()) hold(a, 0);
  }
  std::vector<double> delta;
  for (int round = 0, held = 1; round < kMostRadialSolves && held > 0; ++round) {
    if (!factor->factorise(upper)) return {};
    factor->solve(delta = rhs);
    held = 0;
    for_groups([&](Index e, Range own) {
      double along = 0;  // the new values' component along the old ones
      for (Index a = own.begin; a < own.end; ++a) along += squares_[a] * (1 + delta[a]);
      for (Index a = own.begin; a < own.end; ++a) {
        const bool has_l1 = set_.l1[pieces_[a - gram_.intercepts()].members.begin] > 0;
        if (!(along < 0 && set_.entries[e].weight > 0) && !(has_l1 && delta[a] < -1)) continue;
        hold(a, delta[a] = -1);
        ++held;
      }
    });
  }
  return delta;
}

void RadialStep::apply(ConstSpan delta) {
  const Index first = gram_.intercepts();
  const auto move = [&](Index e) {
    const auto [begin, end] = positions_of(set_, set_.entries[e].members);
    add_scaled(end - begin, 1, &scratch_[begin], &set_.values[begin]);
    state_.move(e, scratch_, 0, 1);
  };
  std::ranges::fill(scratch_, 0.0);
  std::copy_n(delta.begin(), first, scratch_.end() - set_.width());
  if (first > 0) move(state_.last() - 1);
  for (Index a = first; a < gram_.size(); ++a) {
    const auto [begin, end] = positions_of(set_, pieces_[a - first].members);
    add_scaled(end - begin, delta[a], &set_.values[begin], &scratch_[begin]);
  }
  for_groups([&](Index e, Range /*own*/) { move(e); });
}

// The step is halved while that lowers the model, whose value needs the matrix alone.
void RadialStep::take() {
  const Reservation held(set_.design().budget(), bytes(), "the groups' exact block");
  scratch_.resize(set_.values.size());
  if (set_.bundles) set_.bundles->forget();
  CscMatrix upper = gram_.form();
  add_l2_and_centring(upper);
  const std::vector<double> gradient = slopes();
  std::vector<double> delta = solve(upper, gradient);
  if (delta.empty()) return;
  const double slope = dot(gram_.size(), gradient.data(), delta.data());
  const double curvature = dot(gram_.size(), symmetric_product(upper, delta).data(), delta.data());
  const auto rise = [&](double length) {
    return length * (slope + length * curvature / 2) + rise_of_norms(delta, length);
  };
  double length = 1;
  while (length > kEpsilon && rise(length / 2) < rise(length)) length /= 2;
  if (!(rise(length) < 0)) return;
  for (double& each : delta) each *= length;
  apply(delta);
}

}  // namespace aarbcd
