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
constexpr double kRadialRidge = 1e-12;
// A group whose factor would be negative is held at 0, and the others are solved again.
constexpr int kMostRadialSolves = 3;
// The matrix may have as many entries as the groups have in all lanes, and this many more.
constexpr double kFreeRadialEntries = 1e6;

std::vector<Id> active_groups(const GroupSet& set) {
  std::vector<Id> found;
  for (Id e = 0; e < std::ssize(set.entries) - (set.has_intercept_group() ? 1 : 0); ++e) {
    if (!is_zero(part_of(set.values, set.positions(e)))) found.push_back(e);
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

RadialStep::RadialStep(GroupSet& set, GroupState& state)
    : set_(set), state_(state), groups_(active_groups(set)), gram_(set, groups_) {}

double RadialStep::bytes() const {
  return 3 * CscMatrix::bytes(gram_.size() * gram_.size() / 2, gram_.size());
}

double RadialStep::cost() const {
  const auto size = static_cast<double>(gram_.size());
  double entries = 0;
  for (const PlainColumn& each : set_.columns)
    entries += static_cast<double>(each.size * set_.width());
  if (groups_.empty() || square(size) > entries + kFreeRadialEntries ||
      bytes() > set_.design().budget().spare())
    return kInfinity;
  return 1 + (gram_.cost() + kCostOfFactorProduct * size * size * size / 6) /
                 (kCostOfEpochEntry * entries + kFreeRadialEntries / 10);
}

void RadialStep::add_penalty_and_centring(CscMatrix& upper) const {
  const Index outputs = set_.is_centred() ? set_.outputs() : 0;
  const Index first = gram_.intercepts();
  std::vector<double> means(groups_.size() * outputs);  // of z, times the root of 1'D 1
  for (Index a = 0; a < gram_.size(); ++a) {
    double* own = &upper.values[upper.offsets[a]];
    own[a] *= 1 + kRadialRidge;
    if (a < first) continue;
    const GroupSet::Entry& entry = set_.entries[groups_[a - first]];
    for (Index m = entry.members.begin; m < entry.members.end; ++m) {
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

std::vector<double> RadialStep::slopes() {
  std::vector<double> found;
  if (gram_.intercepts() > 0) {
    state_.gradient(state_.last() - 1, 0, scratch_);
    found.assign(scratch_.end() - set_.width(), scratch_.end() - set_.width() + set_.outputs());
  }
  for (const Id e : groups_) {
    state_.gradient(e, 0, scratch_);
    double slope = 0;
    double squares = 0;
    const auto [begin, end] = set_.positions(e);
    for (Index k = begin; k < end; ++k) {
      const Index m = k / set_.width();
      const double v = set_.values[k];
      slope += (scratch_[k] + set_.l2[m] * v) * v + set_.l1[m] * std::abs(v);
      squares += v * v;
    }
    found.push_back(slope + set_.entries[e].weight * std::sqrt(squares));
  }
  return found;
}

// Returns nothing if the matrix is not definite.
std::vector<double> RadialStep::solve(CscMatrix upper, ConstSpan slopes) const {
  const Index size = gram_.size();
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
    for (Index a = gram_.intercepts(); a < size; ++a) {
      if (delta[a] >= -1) continue;
      hold(a, delta[a] = -1);
      ++held;
    }
  }
  return delta;
}

void RadialStep::apply(ConstSpan delta) {
  const auto move = [&](Index e, const auto& step_at) {
    const auto [begin, end] = set_.positions(e);
    for (Index k = begin; k < end; ++k)
      set_.values[k] += scratch_[k] = step_at(k - begin, set_.values[k]);
    state_.move(e, scratch_, 0, 1);
  };
  const Index first = gram_.intercepts();
  if (first > 0)
    move(state_.last() - 1, [&](Index l, double /*v*/) { return l < first ? delta[l] : 0; });
  for (Index a = first; a < gram_.size(); ++a)
    move(groups_[a - first], [&](Index /*k*/, double v) { return delta[a] * v; });
}

// Where groups were held at 0 the step may overshoot, and is cut to the minimiser on its line.
double RadialStep::take() {
  const Reservation held(set_.design().budget(), bytes(), "the groups' exact block");
  scratch_.resize(set_.values.size());
  CscMatrix upper = gram_.form();
  add_penalty_and_centring(upper);
  const std::vector<double> gradient = slopes();
  std::vector<double> delta = solve(upper, gradient);
  if (delta.empty()) return 0;
  const double descent = -dot(gram_.size(), gradient.data(), delta.data());
  const double curvature = dot(gram_.size(), symmetric_product(upper, delta).data(), delta.data());
  if (!(descent > 0 && curvature > 0)) return 0;
  const double length = curvature < 1.5 * descent ? 1 : descent / curvature;
  for (double& each : delta) each *= length;
  apply(delta);
  return length * (2 * descent - length * curvature);
}

}  // namespace aarbcd
