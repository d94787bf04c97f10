#include "linear/absorb/level_solver.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "route/thresholds.hpp"
#include "support/numbers.hpp"
#include "support/scoped_value.hpp"

namespace aarbcd {

namespace {

// This many lanes share a pass. They fill the registers, and more would push the items out of the
// cache.
constexpr Index kMostLanes = 3 * Panel::kUnit;
// The diagonal is tried for this many iterations, whose rate foretells how many more it needs.
constexpr Index kTrialEpochs = 3;
// A factor that proves too dear is tried again at this multiple of the cost, which bounds the
// tries.
constexpr double kRepricingGrowth = 1.3;
// Where conjugate gradients stagnate, their forecast is infinite. A dense factor may be very
// costly, so for it the forecast counts as at most this multiple of the epochs spent.
constexpr double kTrustedForecast = 3;

}  // namespace

LevelSolver::LevelSolver(const GroupedRows& rows, Projection& projection, std::uint64_t seed,
                         std::function<bool()> end_epoch)
    : rows_(rows), projection_(projection), seed_(seed), end_epoch_(std::move(end_epoch)) {
  for (const GroupedRows::Factor& each : rows.others()) {
    const bool is_graph = each.values.empty() && each.levels >= kLeastFactoredLevels;
    laplacians_.emplace_back().policy.set_price(is_graph ? kLeastLaplacianEpochs : kInfinity);
  }
  schur_.policy.set_price(
      schur_factor_epochs(static_cast<double>(rows.items()), static_cast<double>(rows.all_rows())));
}

void LevelSolver::note_new_weights() {
  for (auto& each : laplacians_) each.is_current = false;
  schur_.is_current = false;
}

/// Makes one factor afresh, unless that costs more than `most_epochs`.
bool LevelSolver::factorise(Index other, double most_epochs) {
  auto& [factor, policy, is_current] = laplacians_[other];
  const double edges_per_epoch = static_cast<double>(rows_.all_rows()) / kLaplacianEpochsPerEdge;
  factor.reset();
  factor = LaplacianFactor::make(rows_, projection_, other, seed_,
                                 (most_epochs - kLeastLaplacianEpochs) * edges_per_epoch);
  policy.buy(factor ? kLeastLaplacianEpochs + factor->edges() / edges_per_epoch
                    : kRepricingGrowth * most_epochs);
  return is_current = factor.has_value();
}

bool LevelSolver::make_missing_factors(double epochs_to_come) {
  if (!schur_.is_current &&
      schur_.policy.pays(std::min(epochs_to_come, kTrustedForecast * schur_.policy.rent()))) {
    schur_.factor.reset();
    schur_.factor = SchurFactor::make(rows_, projection_, kMostLanes, end_epoch_);
    schur_.policy.buy(schur_.factor ? schur_.policy.price() : kInfinity);
    schur_.is_current = schur_.factor.has_value();
    return true;
  }
  bool has_made = false;
  for (Index other = 0; other < std::ssize(laplacians_) && !schur_.factor; ++other) {
    const auto& [factor, policy, is_current] = laplacians_[other];
    if (!factor && policy.pays(epochs_to_come))
      has_made = factorise(other, policy.rent() + epochs_to_come) || has_made;
  }
  return has_made;
}

// Takes the step, sets z = M^-1 r, and returns r.z.
ByLane LevelSolver::advance(const ByLane& lengths) {
  const Index width = cg_.residual.width();
  const Team& team = rows_.team();
  scaled_ =
      sum_items(team, cg_.residual, 1, [&, moves = !is_zero(lengths)](Index item, double* sums) {
        if (moves) cg_.advance(item, lengths.data());
        for_lanes(width, [&, r = cg_.residual[item], z = cg_.product[item],
                          inverse = projection_.inverse_diagonal()[item]](Index l) {
          z[l] = inverse * r[l];
          sums[l] += r[l] * z[l];
        });
      });
  const auto is_factored = [](const auto& each) { return each.factor.has_value(); };
  if (!schur_.factor && std::ranges::none_of(laplacians_, is_factored)) return scaled_;
  if (schur_.factor) schur_.factor->solve(cg_.residual, cg_.product);
  for (const auto& each : laplacians_) {
    if (each.factor && !schur_.factor) each.factor->solve(cg_.residual, cg_.product);
  }
  return sum_items(team, cg_.residual, 1, [&](Index item, double* sums) {
    for_lanes(width, [&, r = cg_.residual[item], z = cg_.product[item]](Index l) {
      sums[l] += r[l] * z[l];
    });
  });
}

// Conjugate gradients start again with each new factor. A factor also serves `later_packs`
// registers of lanes that have yet to be solved.
bool LevelSolver::iterate(std::span<const Target> targets, double later_packs) {
  const Index width = cg_.residual.width();
  const double packs = static_cast<double>(width) / Panel::kUnit;
  ByLane fallen(width);
  std::vector<double> distances;  // of the slowest lane from its target, as a logarithm
  bool may_go_on = true;
  const auto goes_on = [&](CgState<ByLane>& state) {
    if (state.iterations > 0) may_go_on = end_epoch_() && state.iterations < kAbsorbingPatience;
    double distance = 0;
    for (Index l = 0; l < width; ++l) {
      fallen[l] += 2 * state.falls[l];
      const double target =
          l < std::ssize(targets)
              ? std::max(targets[l].least, targets[l].share * (targets[l].left - fallen[l]))
              : kInfinity;
      if (!(scaled_[l] > target && state.sizes[l] > 0)) state.running[l] = 0;
      if (state.running[l] != 0) distance = std::max(distance, std::log(scaled_[l] / target));
    }
    distances.push_back(distance);
    if (may_go_on && distance > 0 && std::ssize(distances) > kTrialEpochs) {
      const double rate = std::max((distances.end()[-3] - distance) / 2, kEpsilon);
      if (make_missing_factors(packs * distance / rate + later_packs * distances.front() / rate)) {
        std::ranges::fill(state.betas, 0);
        state.sizes = advance(state.betas);
        distances = {distance};
      }
    }
    return may_go_on;
  };
  const auto multiply = [&](const CgState<ByLane>& state) {
    has_iterated_ = true;
    for (auto& each : laplacians_) each.pay_rent(packs);
    schur_.pay_rent(packs);
    cg_.set_direction(rows_.team(), state);
    return projection_.multiply(cg_.direction, cg_.product);
  };
  pcg(advance(ByLane(width)), ByLane(width, 1), goes_on, multiply,
      [&](const ByLane& lengths) { return advance(lengths); });
  return may_go_on;
}

bool LevelSolver::solve(const Panel& residual, std::span<const std::optional<Target>> targets,
                        Panel& effects) {
  schur_.begin_solve();
  for (Index other = 0; other < std::ssize(laplacians_) && !schur_.factor; ++other) {
    auto& own = laplacians_[other];
    own.begin_solve();
    if (own.factor && own.policy.pays()) factorise(other, 2 * own.policy.price());
  }
  const Team& team = rows_.team();
  const auto lanes =
      team.select<Index>(std::ssize(targets), [&](Index l) { return targets[l].has_value(); });
  bool may_go_on = true;
  for (Index first = 0; first < std::ssize(lanes) && may_go_on; first += kMostLanes) {
    const std::span some =
        std::span(lanes).subspan(first, std::min(kMostLanes, std::ssize(lanes) - first));
    const Index width = Panel::width_for(std::ssize(some));
    if (cg_.residual.width() != width) {
      cg_ = {};
      cg_ = {rows_.items(), width, rows_.budget()};
    }
    for_items(team, cg_.residual, [&](Index item) {
      for (Index l = 0; l < width; ++l) {
        cg_.residual[item][l] = l < std::ssize(some) ? residual[item][some[l]] : 0;
        cg_.solution[item][l] = 0;
      }
    });
    std::vector<Target> chosen;
    for (const Index lane : some) chosen.push_back(*targets[lane]);
    const ScopedValue iterating(iterated_, some);
    may_go_on = iterate(
        chosen, static_cast<double>(std::ssize(lanes) - first - std::ssize(some)) / Panel::kUnit);
    add_iterate(effects);
  }
  return may_go_on;
}

void LevelSolver::add_iterate(Panel& effects) const {
  for_items(rows_.team(), effects, [&](Index item) {
    for (Index l = 0; l < std::ssize(iterated_); ++l)
      effects[item][iterated_[l]] += cg_.solution[item][l];
  });
}

}  // namespace aarbcd
