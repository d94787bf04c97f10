#include "effects/partialler.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace aarbcd {
namespace {

// The diagonal is tried for so many iterations. If its pace then foretells more than the second
// number of further ones, the factors are worth their making, and after the third they are made
// afresh.
constexpr Index kTrialEpochs = 3;
constexpr double kEpochsWorthFactors = 25;
constexpr Index kEpochsOnOldFactors = 25;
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
      left_{residual_, means_, diagonal_} {
  const Index width = Panel::width_for(1 + std::ssize(rows.numbers()));
  for (Panel* each : {&effects_, &residual_, &direction_, &product_})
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

void Partialler::factorise(ConstSpan curvature) {
  factors_.clear();
  for (Index other = 0; other < std::ssize(rows_.others()); ++other) {
    if (rows_.others()[other].size() >= kLeastFactoredLevels)
      factors_.emplace_back(rows_, other, curvature, seed_);
  }
  epochs_on_factors_ = 0;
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
  for (const LaplacianFactor& each : factors_) each.solve(residual_, product_);
  const ByLane preconditioned = sum_items(team, residual_, 1, [&](Index item, double* sums) {
    for_lanes(width,
              [&, r = residual_[item], z = product_[item]](Index l) { sums[l] += r[l] * z[l]; });
  });
  std::copy(preconditioned.begin(), preconditioned.end(), sizes.begin());
  return sizes;
}

// Conjugate gradients in each lane, as in panel_model.cpp. Returns false if they should start again
// with new factors.
bool Partialler::iterate(ConstSpan curvature, const ByLane& targets) {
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
  const bool may_factorise =
      factors_.empty() && std::ranges::any_of(rows_.others(), [](Range each) {
        return each.size() >= kLeastFactoredLevels;
      });
  ByLane sizes = precondition();
  ByLane betas(width);
  ByLane lengths(width);
  std::vector<double> distances{distance(sizes)};
  for (Index epoch = 0; distances.back() > 0 && epoch < kMostLevelEpochs; ++epoch) {
    if (may_factorise && epoch >= kTrialEpochs) {
      const double pace = (distances[epoch - 2] - distances[epoch]) / 2;
      if (distances[epoch] > kEpochsWorthFactors * pace) return false;
    }
    for_items(team, direction_, [&](Index item) {
      for_lanes(width, [&, p = direction_[item], z = product_[item]](Index l) {
        p[l] = z[l] + (epoch == 0 ? 0 : betas[l] * p[l]);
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
  return true;
}

void Partialler::solve(ConstSpan curvature, ConstSpan response, ConstSpan given, const Goal& goal) {
  for (Index item = 0; item < rows_.items(); ++item) effects_[item][0] = 0;
  take_remainder(curvature, response, given);
  if (!end_epoch_() || rows_.items() == 0) return;
  if (!factors_.empty() && epochs_on_factors_ >= kEpochsOnOldFactors) factorise(curvature);
  double first = 0;
  for (Index item = 0; item < rows_.items(); ++item)
    first += diagonal_[item] > 0 ? square(residual_[item][0]) / diagonal_[item] : 0;
  ByLane targets(effects_.width());
  targets[0] = std::max(goal.reduction * first, goal.response_share * product(0, 0));
  for (Index l = 0; l <= std::ssize(rows_.numbers()); ++l)
    targets[l] = std::max(l == 0 ? targets[0] : goal.number_share * product(l, l),
                          kRoundingShare * left_.norms[l]);
  if (!iterate(curvature, targets)) {
    factorise(curvature);
    iterate(curvature, targets);
  }
  take_remainder(curvature, response, given);
  end_epoch_();
}

}  // namespace aarbcd
