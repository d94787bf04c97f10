#include "solvers/proximal/working_set.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace aarbcd {
namespace {

// In one step the set gains at most this multiple of its active features, or the count if that is
// more. A KKT violation at a poor point often vanishes later, and each column tried has a cost.
constexpr double kGrowth = 0.7;
constexpr Index kLeastGrowth = 200;
// Sparse columns are cheap to try, so they may exceed that count until they have this share of the
// matrix's entries.
constexpr double kCheapShare = 0.35;
// Features that nearly violate the KKT conditions are included too, up to this share of the active
// ones plus the count. That often saves a step, and with it a pass over all columns.
constexpr double kNearShare = 0.15;
constexpr Index kLeastNear = 16;

// A centred sum of squares is good to this share of the plain one.
constexpr double kCentringRounding = 1e-13;
// A gradient is good to this share of the norms in its product.
constexpr double kGradientRounding = 4 * kEpsilon;
// A member, with what the solvers keep for it.
constexpr double kBytesPerMember = 2 * sizeof(Member) + 160;

struct Candidate {
  double violation;  // violation / |x|, the root of twice what a step would gain
  Id feature;
  bool operator<(const Candidate& other) const {
    return std::pair(violation, other.feature) > std::pair(other.violation, feature);
  }
};

}  // namespace

WorkingSet::WorkingSet(const Design& design)
    : design_(design), held_(design.reserve_vectors(1, 4)), places_(design.features(), -1) {}

void WorkingSet::make_room(Index count) {
  held_by_members_ = {};
  held_by_members_ = {design_.budget(), kBytesPerMember * static_cast<double>(count),
                      "the working set"};
  members_.reserve(count);
}

void WorkingSet::add(const Point& point, Id feature) {
  ColumnPenalty nonsmooth = point.problem().penalty.of(feature);
  const double l2 = std::exchange(nonsmooth.l2, 0);
  places_[feature] = static_cast<Id>(members_.size());
  features_.push_back(feature);
  members_.push_back(
      {feature, nonsmooth, l2, point.coefficients()[feature], point.gradient()[feature]});
}

void WorkingSet::choose(const Point& point) {
  const Penalty& penalty = point.problem().penalty;
  const ConstSpan w = point.coefficients();
  const ConstSpan gradient = point.gradient();
  const auto may_move = [&](Index j) {
    if (Screen::is_far_from_moving(point.problem(), j, w[j], gradient[j], 0)) return false;
    const ColumnPenalty psi = penalty.of(j);
    return psi.violation(w[j], gradient[j]) >= -Screen::kNear * psi.l1 && design_.length(j) > 0 &&
           !point.screen().has_screened(static_cast<Id>(j));
  };
  std::vector<Id> chosen;
  std::vector<Candidate> candidates;
  double violations = 0;
  for (const Id j : design_.team().select<Id>(design_.features(), may_move)) {
    const ColumnPenalty psi = penalty.of(j);
    const double norm = std::sqrt(design_.squared_norm(j));
    const double violation = norm > 0 ? psi.violation(w[j], gradient[j]) / norm : 0;
    violations += square(std::max(violation, 0.0));
    psi.is_on_breakpoint(w[j]) ? candidates.push_back({violation, j}) : chosen.push_back(j);
  }

  const auto active = static_cast<double>(chosen.size());
  const Index most = std::max(kLeastGrowth, static_cast<Index>(kGrowth * active));
  double cheap =
      kCheapShare * static_cast<double>(design_.compressed().is_dense() ? 0 : design_.nonzeros());
  Index near = kLeastNear + static_cast<Index>(kNearShare * active);
  std::sort(candidates.begin(), candidates.end());
  auto next = candidates.begin();
  double entering = 0;
  for (; next != candidates.end(); ++next) {
    cheap -= static_cast<double>(design_.length(next->feature));
    if ((next - candidates.begin() >= most && cheap < 0) || (next->violation <= 0 && near-- == 0))
      break;
    chosen.push_back(next->feature);
    entering += next->violation > 0 ? 1 : 0;
  }
  double left_out = 0;
  for (; next != candidates.end() && next->violation > 0; ++next)
    left_out += square(next->violation);
  share_left_out_ = left_out > 0 ? left_out / violations : 0;
  share_entering_ = entering / std::max(entering + active, 1.0);

  std::sort(chosen.begin(), chosen.end());
  for (const Id j : std::exchange(features_, {})) places_[j] = -1;
  const std::vector<Member> before = std::exchange(members_, {});
  make_room(std::ssize(chosen));
  for (const Id j : chosen) add(point, j);
  for (const Member& old : before) {
    if (!has(old.feature)) continue;
    Member& member = of(old.feature);
    member.mean = old.mean;
    member.curvature = old.curvature;
    member.shift = old.shift;
  }
}

void WorkingSet::invite(const Point& point, std::span<const Id> features) {
  make_room(std::ssize(members_) + std::ssize(features));
  for (const Id j : features) {
    if (!has(j) && !point.screen().has_screened(j)) add(point, j);
  }
}

void WorkingSet::set_curvature(ConstSpan curvature) {
  curvature_.assign(curvature.begin(), curvature.end());
  const RowSums rows = design_.row_sums();
  is_unit_ = rows.count([&](Index i) { return curvature[i] != 1; }) == 0;
  intercept_curvature_ = design_.has_intercept() ? rows.sum(ArrayAt{curvature.data()}) : 0;
  for (Member& member : members_) member.curvature = -1;
}

void WorkingSet::set_moments(Member& member, double sum, double squares) const {
  if (!std::isfinite(squares))
    throw Error("the Gram matrix overflows: rescale the data or the weights");
  member.mean = intercept_curvature_ > 0 ? sum / intercept_curvature_ : 0;
  member.curvature = std::max(squares - member.mean * sum, 0.0);
  member.shift = kCentringRounding * squares;
}

void WorkingSet::measure(ColumnStore& columns) {
  columns.fetch(features_);
  const Team& team = design_.team();
  const double* d = curvature_.data();
  const auto unknown =
      team.select<Id>(std::ssize(members_), [&](Index m) { return !(members_[m].curvature >= 0); });
  if (unknown.empty()) return;
  std::vector<double> moments(2 * unknown.size());
  team.run([&](int part) {
    for (std::size_t c = part; c < unknown.size(); c += team.size()) {
      const PlainColumn column = columns[members_[unknown[c]].feature];
      const Double2 sums = vectorised(team.vectors(), [&] {
        return column.with_entries([&](auto row, auto value) {
          return sum_pairs(column.size, [&](Index k) {
            return (is_unit_ ? value[k] : value[k] * d[row[k]]) * Double2{1, value[k]};
          });
        });
      });
      moments[2 * c] = sums[0];
      moments[2 * c + 1] = sums[1];
    }
  });
  design_.row_sums().finish(Span(moments));
  for (std::size_t c = 0; c < unknown.size(); ++c)
    set_moments(members_[unknown[c]], moments[2 * c], moments[2 * c + 1]);
}

// A KKT violation that is within the gradient's rounding error counts as none. Otherwise a constant
// column, or a constant target, would get coefficients that are pure noise.
void WorkingSet::centre(const Point& point) {
  const double intercept_gradient = design_.has_intercept() ? point.gradient().back() : 0;
  const double slope_rounding = kGradientRounding * point.slope_norm();
  for (Member& member : members_) {
    double gradient = member.gradient - member.mean * intercept_gradient;
    const double noise = slope_rounding * std::sqrt(design_.squared_norm(member.feature));
    const bool is_constant = member.curvature <= member.shift;
    if (is_constant || member.nonsmooth.is_on_breakpoint(member.start)) {
      const Interval optimal = member.nonsmooth.optimal_gradients(member.start);
      const double nearest = std::clamp(gradient, optimal.low, optimal.high);
      gradient = std::abs(gradient - nearest) <= noise ? nearest : gradient;
    }
    member.slope = member.gradient = gradient;
  }
}

void WorkingSet::write_step(const Point& point, Span step) const {
  design_.team().for_each(design_.variables(), [&](Index j) { step[j] = 0; });
  double centring = 0;
  for (const Member& member : members_)
    centring += member.mean * (step[member.feature] = member.value - member.start);
  if (intercept_curvature_ > 0)
    step.back() = -point.gradient().back() / intercept_curvature_ - centring;
}

}  // namespace aarbcd
