#include "solvers/lanes/panel_model.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// A slope along a direction is rounding if its square, scaled by the diagonal, is below this share
// of the value.
constexpr double kSlopeNoise = 1e-31;

}  // namespace

PanelModel::PanelModel(PanelPoint& point, PanelBlocks& blocks)
    : point_(point), blocks_(blocks), team_(point.team()), width_(point.width()) {
  variables_.ids.resize(point.design().variables());
  std::iota(variables_.ids.begin(), variables_.ids.end(), 0);
  allocate();
}

PanelModel::PanelModel(PanelPoint& point, PanelBlocks& blocks, std::vector<Id> features)
    : point_(point),
      blocks_(blocks),
      team_(point.team()),
      width_(point.width()),
      matrix_(std::in_place, *point.problem().by_rows, features),
      pass_(std::in_place, *matrix_, width_, team_) {
  variables_.ids = std::move(features);
  const Design& design = point.design();
  if (design.has_intercept()) variables_.ids.push_back(static_cast<Id>(design.features()));
  allocate();
  for (Panel* each : {&variables_.movable, &variables_.added})
    *each = {cg_.solution.items(), width_, design.budget()};
}

void PanelModel::allocate() {
  cg_ = {std::ssize(variables_.ids), width_, point_.design().budget()};
  for (Panel* each : {&variables_.diagonal, &gradient_})
    *each = {std::ssize(variables_.ids), width_, point_.design().budget()};
}

void PanelModel::move_to_point() {
  const Penalty& penalty = point_.problem().penalty;
  const bool is_measured =
      std::exchange(measured_l2_, penalty.l2) == penalty.l2 && point_.problem().traits().quadratic;
  if (!is_measured) {
    pass().run({.out = &variables_.diagonal, .squares = true, .may_round = may_round_}, 0,
               [&](Range rows, double* tile, double* /*sums*/) {
                 point_.loss().diagonal(rows, point_.curvature(rows.begin), tile);
               });
  }
  for_items(team_, cg_.solution, [&](Index item) {
    const Id j = variables_.ids[item];
    const double l2 = penalty.at(j);
    for_lanes(width_, [&, w = point_.coefficients()[j], products = point_.products()[j]](Index l) {
      gradient_[item][l] = products[l] + l2 * w[l];
      variables_.diagonal[item][l] += is_measured ? 0 : l2;
      cg_.solution[item][l] = 0;
    });
  });
}

void PanelModel::prepare(const ByLane& lanes) {
  team_.for_each(cg_.solution.size(),
                 [r = cg_.residual[0], g = gradient_[0]](Index k) { r[k] = -g[k]; });
  first_sizes_.clear();
  blocks_.update(point_, variables_, lanes);
}

// Sets the product to H in, with each lane's shift times the diagonal, and returns in'H in.
ByLane PanelModel::multiply(const Panel& in, const ByLane& shifts) {
  pass().run({.in = &in, .out = &cg_.product, .may_round = may_round_}, 0,
             [&](Range rows, double* tile, double* /*sums*/) {
               point_.loss().curve(rows, point_.curvature(rows.begin), tile);
             });
  const ByLane none(width_);
  return point_.pooled(sum_items(team_, in, 1, [&](Index item, double* sums) {
    const double l2 = point_.problem().penalty.at(variables_.ids[item]);
    const double* added = variables_.added.items() > 0 ? variables_.added[item] : none.data();
    const double* diagonal = variables_.diagonal[item];
    for_lanes(width_, [&, p = in[item], out = cg_.product[item]](Index l) {
      out[l] += (l2 + added[l] + shifts[l] * diagonal[l]) * p[l];
      sums[l] += p[l] * out[l];
    });
  }));
}

// Sets the product to M^-1 r, and returns the sizes of r. Adding one number to all of a variable's
// softmax coefficients changes only the l2 term. That nearly flat direction is projected out, since
// they sum to 0 at the optimum.
ByLane PanelModel::precondition() {
  const Penalty& penalty = point_.problem().penalty;
  const ByLane all(width_, 1.0);
  ByLane sizes = sum_items(team_, cg_.solution, kSizes, [&](Index item, double* sums) {
    const Id j = variables_.ids[item];
    double* r = cg_.residual[item];
    if (point_.is_centred(j)) point_.centre(r);
    const double gap_weight = penalty.at(j) > 0 ? 1 / (2 * penalty.at(j)) : 0;
    const double* movable = variables_.movable.items() > 0 ? variables_.movable[item] : all.data();
    for_lanes(width_, [&, z = cg_.product[item], diagonal = variables_.diagonal[item]](Index l) {
      const double scaled = movable[l] * r[l] / diagonal[l];
      z[l] = diagonal[l] > std::numeric_limits<double>::min() ? scaled : 0;
      sums[kScaled * width_ + l] += r[l] * z[l];
      sums[kGap * width_ + l] += gap_weight * r[l] * r[l];
    });
  });
  blocks_.solve(cg_.residual, cg_.product);
  const ByLane last = sum_items(team_, cg_.solution, kScaled, [&](Index item, double* sums) {
    if (point_.is_centred(variables_.ids[item])) point_.centre(cg_.product[item]);
    for_lanes(width_, [&, r = cg_.residual[item], z = cg_.product[item]](Index l) {
      sums[kPreconditioned * width_ + l] += r[l] * z[l];
      sums[kLength * width_ + l] += variables_.diagonal[item][l] * z[l] * z[l];
    });
  });
  std::ranges::copy(last, sizes.begin());
  return point_.pooled(std::move(sizes));
}

// With collinear columns the factor is shifted, and M^-1 amplifies the rounding error in their null
// space, along which the steps would diverge. So once the slope along M^-1 r is at the level of
// rounding error, the lane restarts with the same shift added to H.
void PanelModel::minimise(const LaneTolerances& tolerance, LaneScheduler& scheduler) {
  ByLane sizes = precondition();
  if (blocks_.is_exact()) {
    for_items(team_, cg_.solution, [&](Index item) {
      for_lanes(width_, [&](Index l) {
        cg_.solution[item][l] += tolerance.lanes[l] != 0 ? cg_.product[item][l] : 0;
      });
    });
    return;
  }
  if (first_sizes_.empty()) first_sizes_ = sizes;
  const bool is_objective = point_.problem().traits().quadratic;
  ByLane values = point_.values();
  ByLane gaps(width_, kNoGap);
  ByLane shifts(width_);
  const auto goes_on = [&](CgState<ByLane>& state) {
    if (is_objective) add_scaled(width_, -1, state.falls.data(), values.data());
    if (state.iterations > 0) scheduler.end_epoch(1, values, gaps);
    for (Index l = 0; l < width_; ++l) {
      const double gap = sizes[kGap * width_ + l] + sizes[l] / 2;
      const bool is_met = !(sizes[l] > tolerance.reduction[l] * first_sizes_[l]) ||
                          sizes[kScaled * width_ + l] <= tolerance.floor[l] * std::abs(values[l]) ||
                          (state.iterations > 0 && gap <= tolerance.gap[l] * values[l]);
      if (is_met || (scheduler[l].is_taken() && scheduler[l].ending)) state.running[l] = 0;
      if (is_objective) gaps[l] = gap;
      const double noise = kSlopeNoise * std::abs(values[l]) * sizes[kLength * width_ + l];
      if (shifts[l] == 0 && square(sizes[l]) <= noise) {
        shifts[l] = ExactBlock::kShift;
        state.betas[l] = 0;
      }
    }
    return state.iterations < blocks_.allowance() && scheduler.is_any_busy();
  };
  const auto multiply_direction = [&](const CgState<ByLane>& state) {
    cg_.set_direction(team_, state);
    return multiply(cg_.direction, shifts);
  };
  blocks_.note(pcg(sizes, tolerance.lanes, goes_on, multiply_direction, [&](const ByLane& lengths) {
    for_items(team_, cg_.solution, [&](Index item) { cg_.advance(item, lengths.data()); });
    return sizes = precondition();
  }));
}

double PanelModel::refresh(LaneScheduler& scheduler) {
  multiply(cg_.solution, ByLane(width_));
  team_.for_each(cg_.solution.size(),
                 [r = cg_.residual[0], g = gradient_[0], product = cg_.product[0]](Index k) {
                   r[k] = -g[k] - product[k];
                 });
  scheduler.end_epoch(1, point_.values(), ByLane(width_, kNoGap));
  return value();
}

// q(d) = d.(g - r) / 2
double PanelModel::value() const {
  return team_.sum(cg_.solution.size(),
                   [d = cg_.solution[0], g = gradient_[0], r = cg_.residual[0]](Index k) {
                     return d[k] * (g[k] - r[k]) / 2;
                   });
}

ByLane PanelModel::decrements() const {
  return point_.pooled(sum_items(team_, cg_.solution, 1, [&](Index item, double* sums) {
    for_lanes(width_, [&, d = cg_.solution[item], g = gradient_[item]](Index l) {
      sums[l] -= g[l] * d[l];
    });
  }));
}

void PanelModel::correct_alpha() {
  pass().run({.in = &cg_.solution}, 0, [&](Range rows, double* tile, double* /*sums*/) {
    point_.loss().curve(rows, point_.curvature(rows.begin), tile);
    add_scaled(rows.size() * width_, 1, tile, point_.alpha()[rows.begin]);
  });
  point_.forget();
}

}  // namespace aarbcd
