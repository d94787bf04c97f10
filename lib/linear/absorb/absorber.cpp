#include "linear/absorb/absorber.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "support/numbers.hpp"

namespace aarbcd {
namespace {

// The diagonal is tried for so many iterations, whose pace foretells how many more it needs.
constexpr Index kTrialEpochs = 3;
// A factor is made once those, with the ones so far, cost more than it does: the first number of
// epochs, and the second for each edge that its graph has to a row.
constexpr double kLeastFactorEpochs = 25;
constexpr double kEpochsPerEdgeShare = 100;
// One that costs too much is tried again at this multiple of the epochs, which bounds the tries.
constexpr double kRepricingGrowth = 1.3;
// After so many epochs on other weights, it is made afresh.
constexpr Index kEpochsOnOldFactors = 25;
// Where a solve leaves under this share of a number, subtraction would blur what is left.
constexpr double kLeastUpdatedShare = 1e-3;
// A factor with under so many levels has too few slow directions to be worth one.
constexpr Index kLeastFactoredLevels = 30;
// A solve that takes this many has met a structure that the general solver should look at.
constexpr Index kMostLevelEpochs = 2000;
// A squared residual of this share of a column's own is rounding.
constexpr double kRoundingShare = 1e-27;

}  // namespace

Partialler::Partialler(GroupedRows& rows, std::uint64_t seed, std::function<bool()> end_epoch)
    : rows_(rows),
      seed_(seed),
      end_epoch_(std::move(end_epoch)),
      diagonal_(rows.items()),
      left_{residual_, means_, diagonal_},
      factors_(rows.others().size()) {
  for (const Range each : rows.others())
    costs_.push_back(each.size() >= kLeastFactoredLevels ? kLeastFactorEpochs : kInfinity);
  const Index width = Panel::width_for(1 + std::ssize(rows.numbers()));
  for (Panel* each :
       {&effects_, &residual_, &direction_, &product_, &first_effects_, &first_residual_})
    *each = {rows.items(), width, rows.budget()};
  means_ = {rows.groups(), width, rows.budget()};
  effects_.fill(rows.team(), 0);
}

// The penalty is one more row for each item, which has no part in the groups.
void Partialler::take_remainder(ConstSpan curvature, ConstSpan response, ConstSpan given) {
  rows_.take_remainder(curvature, response, effects_, left_);
  const Index width = effects_.width();
  ByLane whole(width);
  for (Index item = 0; item < rows_.items(); ++item) {
    const double l2 = rows_.penalties()[item];
    if (l2 == 0) continue;
    std::copy_n(effects_[item], width, whole.begin());
    whole[0] += given[item];
    diagonal_[item] += l2;
    add_scaled(width, -l2, whole.data(), residual_[item]);
    for (Index a = 0; a <= std::ssize(rows_.numbers()); ++a)
      add_scaled(width, l2 * whole[a], whole.data(), &left_.gram[a * width]);
  }
}

// Makes the missing factors that cost less than so many epochs, and returns whether there were any.
bool Partialler::factorise(ConstSpan curvature, double epochs) {
  bool has_made = false;
  for (Index other = 0; other < std::ssize(factors_); ++other) {
    if (factors_[other] || !(costs_[other] < epochs)) continue;
    const double most =
        (epochs - kLeastFactorEpochs) / kEpochsPerEdgeShare * static_cast<double>(rows_.rows());
    const LaplacianFactor::Edges edges =
        LaplacianFactor::edges_of(rows_, other, curvature, seed_, most);
    if (edges.empty()) {
      costs_[other] = kRepricingGrowth * epochs;
      continue;
    }
    factors_[other].emplace(rows_, other, edges, seed_);
    has_made = true;
    epochs_on_factors_ = 0;
  }
  return has_made;
}

ByLane Partialler::precondition() {
  const Index width = effects_.width();
  const Team& team = rows_.team();
  ByLane sizes = sum_items(team, residual_, kSizes, [&](Index item, double* sums) {
    const double inverse =
        diagonal_[item] > std::numeric_limits<double>::min() ? 1 / diagonal_[item] : 0;
    for_lanes(width, [&, r = residual_[item], z = product_[item]](Index l) {
      z[l] = inverse * r[l];
      sums[kScaled * width + l] += r[l] * z[l];
    });
  });
  for (const std::optional<LaplacianFactor>& each : factors_) {
    if (each) each->solve(residual_, product_);
  }
  const ByLane preconditioned = sum_items(team, residual_, 1, [&](Index item, double* sums) {
    for_lanes(width,
              [&, r = residual_[item], z = product_[item]](Index l) { sums[l] += r[l] * z[l]; });
  });
  std::copy(preconditioned.begin(), preconditioned.end(), sizes.begin());
  return sizes;
}

// Conjugate gradients in each lane, as in panel_model.cpp. They start again with each new factor.
void Partialler::iterate(ConstSpan curvature, const ByLane& targets) {
  const Index width = effects_.width();
  const Team& team = rows_.team();
  const auto is_running = [&](const ByLane& sizes, Index l) {
    return sizes[l] > 0 && sizes[kScaled * width + l] > targets[l];
  };
  // How far the slowest lane is from its target, as a logarithm.
  const auto distance = [&](const ByLane& sizes) {
    double most = 0;
    for (Index l = 0; l < width; ++l)
      most = is_running(sizes, l)
                 ? std::max(most, std::log(sizes[kScaled * width + l] / targets[l]))
                 : most;
    return most;
  };
  ByLane sizes = precondition();
  ByLane betas(width);
  ByLane lengths(width);
  std::vector<double> distances{distance(sizes)};
  for (Index epoch = 0; distances.back() > 0 && epoch < kMostLevelEpochs; ++epoch) {
    if (std::ssize(distances) > kTrialEpochs) {
      const double pace = std::max((distances.end()[-3] - distances.back()) / 2, kEpsilon);
      if (factorise(curvature, static_cast<double>(epoch) + distances.back() / pace)) {
        sizes = precondition();
        distances = {distance(sizes)};
      }
    }
    const bool is_start = distances.size() == 1;
    for_items(team, direction_, [&](Index item) {
      for_lanes(width, [&, p = direction_[item], z = product_[item]](Index l) {
        p[l] = z[l] + (is_start ? 0 : betas[l] * p[l]);
      });
    });
    rows_.multiply(curvature, direction_, product_);
    const ByLane curvatures = sum_items(team, direction_, 1, [&](Index item, double* sums) {
      for_lanes(width, [&, p = direction_[item], out = product_[item],
                        l2 = rows_.penalties()[item]](Index l) {
        out[l] += l2 * p[l];
        sums[l] += p[l] * out[l];
      });
    });
    for (Index l = 0; l < width; ++l)
      lengths[l] = is_running(sizes, l) && curvatures[l] > 0 ? sizes[l] / curvatures[l] : 0;
    for_items(team, direction_, [&](Index item) {
      for_lanes(width, [&, d = effects_[item], r = residual_[item]](Index l) {
        d[l] += lengths[l] * direction_[item][l];
        r[l] -= lengths[l] * product_[item][l];
      });
    });
    const ByLane before = std::exchange(sizes, precondition());
    for (Index l = 0; l < width; ++l) betas[l] = lengths[l] > 0 ? sizes[l] / before[l] : 0;
    distances.push_back(distance(sizes));
    has_iterated_ = true;
    ++epochs_on_factors_;
    if (!end_epoch_() || is_zero(lengths)) break;
  }
}

// With d the change of the effects,  E'D E  falls by  d'(first residual + residual).  Returns false
// where that leaves too little to be accurate.
bool Partialler::update_remainder(ConstSpan curvature) {
  const Index width = effects_.width();
  const Index used = 1 + std::ssize(rows_.numbers());
  const ByLane falls = sum_items(rows_.team(), effects_, used, [&](Index item, double* sums) {
    double* change = direction_[item];
    double* both = first_residual_[item];
    for_lanes(width, [&](Index l) {
      change[l] = effects_[item][l] - first_effects_[item][l];
      both[l] += residual_[item][l];
    });
    for (Index a = 0; a < used; ++a)
      for_lanes(width, [&](Index l) {
        sums[a * width + l] += (change[a] * both[l] + both[a] * change[l]) / 2;
      });
  });
  for (Index a = 1; a < used; ++a) {
    if (product(a, a) - falls[a * width + a] < kLeastUpdatedShare * product(a, a)) return false;
  }
  add_scaled(std::ssize(falls), -1, falls.data(), left_.gram.data());
  left_.gram[0] = std::abs(left_.gram[0]);
  rows_.multiply(curvature, direction_, product_, &means_);
  return true;
}

void Partialler::solve(ConstSpan curvature, ConstSpan response, ConstSpan given,
                       const InnerTolerance& tolerance) {
  for (Index item = 0; item < rows_.items(); ++item) effects_[item][0] = 0;
  take_remainder(curvature, response, given);
  if (!end_epoch_() || rows_.items() == 0) return;
  for (Index other = 0; other < std::ssize(factors_) && epochs_on_factors_ >= kEpochsOnOldFactors;
       ++other) {
    if (factors_[other])
      factors_[other].emplace(rows_, other,
                              LaplacianFactor::edges_of(rows_, other, curvature, seed_), seed_);
  }
  if (epochs_on_factors_ >= kEpochsOnOldFactors) epochs_on_factors_ = 0;
  double first = 0;
  for (Index item = 0; item < rows_.items(); ++item)
    first += diagonal_[item] > 0 ? square(residual_[item][0]) / diagonal_[item] : 0;
  ByLane targets(effects_.width());
  targets[0] = std::max(tolerance.reduction * first, tolerance.response_share * product(0, 0));
  for (Index l = 0; l <= std::ssize(rows_.numbers()); ++l)
    targets[l] = std::max(l == 0 ? targets[0] : tolerance.number_share * product(l, l),
                          kRoundingShare * left_.norms[l]);
  first_effects_.copy(rows_.team(), effects_);
  first_residual_.copy(rows_.team(), residual_);
  iterate(curvature, targets);
  if (!update_remainder(curvature)) take_remainder(curvature, response, given);
  end_epoch_();
}

}  // namespace aarbcd
