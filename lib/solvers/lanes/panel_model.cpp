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
    *each = {step_.items(), width_, design.budget()};
}

void PanelModel::allocate() {
  for (Panel* each : {&variables_.diagonal, &gradient_, &step_, &residual_, &direction_, &product_})
    *each = {std::ssize(variables_.ids), width_, point_.design().budget()};
}

void PanelModel::move_to_point() {
  const Penalty& penalty = point_.problem().penalty;
  const bool is_measured =
      std::exchange(measured_l2_, penalty.l2) == penalty.l2 && point_.problem().traits().quadratic;
  if (!is_measured) {
    pass().run({.out = &variables_.diagonal, .squares = true}, 0,
               [&](Range rows, double* tile, double* /*sums*/) {
                 point_.loss().diagonal(rows, point_.curvature(rows.begin), tile);
               });
  }
  for_items(team_, step_, [&](Index item) {
    const Id j = variables_.ids[item];
    const double l2 = penalty.at(j);
    for_lanes(width_, [&, w = point_.coefficients()[j], products = point_.products()[j]](Index l) {
      gradient_[item][l] = products[l] + l2 * w[l];
      variables_.diagonal[item][l] += is_measured ? 0 : l2;
      step_[item][l] = 0;
    });
  });
}

void PanelModel::prepare(const ByLane& lanes) {
  team_.for_each(step_.size(), [r = residual_[0], g = gradient_[0]](Index k) { r[k] = -g[k]; });
  first_sizes_.clear();
  blocks_.update(point_, variables_, lanes);
}

// Sets the product to H in, with each lane's shift times the diagonal, and returns in'H in.
ByLane PanelModel::multiply(const Panel& in, const ByLane& shifts) {
  pass().run({&in, &product_}, 0, [&](Range rows, double* tile, double* /*sums*/) {
    point_.loss().curve(rows, point_.curvature(rows.begin), tile);
  });
  const ByLane none(width_);
  return point_.pooled(sum_items(team_, in, 1, [&](Index item, double* sums) {
    const double l2 = point_.problem().penalty.at(variables_.ids[item]);
    const double* added = variables_.added.items() > 0 ? variables_.added[item] : none.data();
    const double* diagonal = variables_.diagonal[item];
    for_lanes(width_, [&, p = in[item], out = product_[item]](Index l) {
      out[l] += (l2 + added[l] + shifts[l] * diagonal[l]) * p[l];
      sums[l] += p[l] * out[l];
    });
  }));
}

// Sets the product to M^-1 r, and returns the sizes of r. Where a variable's lanes sum to 0 at the
// optimum, the steps keep to that: the direction in which they do not has only the l2 to curve it.
ByLane PanelModel::precondition() {
  const Penalty& penalty = point_.problem().penalty;
  const ByLane all(width_, 1.0);
  ByLane sizes = sum_items(team_, step_, kSizes, [&](Index item, double* sums) {
    const Id j = variables_.ids[item];
    double* r = residual_[item];
    if (point_.is_centred(j)) point_.centre(r);
    const double gap_weight = penalty.at(j) > 0 ? 1 / (2 * penalty.at(j)) : 0;
    const double* movable = variables_.movable.items() > 0 ? variables_.movable[item] : all.data();
    for_lanes(width_, [&, z = product_[item], diagonal = variables_.diagonal[item]](Index l) {
      const double scaled = movable[l] * r[l] / diagonal[l];
      z[l] = diagonal[l] > std::numeric_limits<double>::min() ? scaled : 0;
      sums[kScaled * width_ + l] += r[l] * z[l];
      sums[kGap * width_ + l] += gap_weight * r[l] * r[l];
    });
  });
  blocks_.solve(residual_, product_);
  const ByLane last = sum_items(team_, step_, kScaled, [&](Index item, double* sums) {
    if (point_.is_centred(variables_.ids[item])) point_.centre(product_[item]);
    for_lanes(width_, [&, r = residual_[item], z = product_[item]](Index l) {
      sums[kPreconditioned * width_ + l] += r[l] * z[l];
      sums[kLength * width_ + l] += variables_.diagonal[item][l] * z[l] * z[l];
    });
  });
  std::ranges::copy(last, sizes.begin());
  return point_.pooled(std::move(sizes));
}

// Each step has  length = r'M^-1 r / p'H p,  lowers q by  length r'M^-1 r / 2,  and sets beta to
// the ratio of the new r'M^-1 r to the old. With collinear columns, M^-1 divides the rounding in
// their null space by the factor's shift, and the steps would run off along that. So once the slope
// along M^-1 r is rounding, H takes the shift too.
void PanelModel::minimise(const LaneTolerances& tolerance, LaneScheduler& scheduler) {
  ByLane sizes = precondition();
  if (blocks_.is_exact()) {
    for_items(team_, step_, [&](Index item) {
      for_lanes(width_, [&](Index l) {
        step_[item][l] += tolerance.lanes[l] != 0 ? product_[item][l] : 0;
      });
    });
    return;
  }
  if (first_sizes_.empty()) first_sizes_ = sizes;
  const bool is_objective = point_.problem().traits().quadratic;
  ByLane values = point_.values();
  ByLane gaps(width_, kNoGap);
  ByLane running = tolerance.lanes;
  ByLane betas(width_);
  ByLane lengths(width_);
  ByLane shifts(width_);
  Index epochs = 0;
  for (; epochs < blocks_.allowance(); ++epochs) {
    for (Index l = 0; l < width_; ++l) {
      const double gap = sizes[kGap * width_ + l] + sizes[l] / 2;
      const bool is_met = !(sizes[l] > tolerance.reduction[l] * first_sizes_[l]) ||
                          sizes[kScaled * width_ + l] <= tolerance.floor[l] * std::abs(values[l]) ||
                          (epochs > 0 && gap <= tolerance.gap[l] * values[l]);
      if (is_met || (scheduler[l].is_taken() && scheduler[l].ending)) running[l] = 0;
      if (is_objective) gaps[l] = gap;
      const double noise = kSlopeNoise * std::abs(values[l]) * sizes[kLength * width_ + l];
      if (shifts[l] == 0 && square(sizes[l]) <= noise) {
        shifts[l] = ExactBlock::kShift;
        betas[l] = 0;
      }
    }
    if (is_zero(running) || !scheduler.is_any_busy()) break;
    for_items(team_, step_, [&, is_first = epochs == 0](Index item) {
      for_lanes(width_, [&, p = direction_[item], z = product_[item]](Index l) {
        const double next = z[l] + (is_first ? 0 : betas[l] * p[l]);
        p[l] = running[l] != 0 ? next : 0;
      });
    });
    const ByLane curvatures = multiply(direction_, shifts);
    for (Index l = 0; l < width_; ++l) {
      if (!(curvatures[l] > 0 && std::isfinite(sizes[l] / curvatures[l]))) running[l] = 0;
      lengths[l] = running[l] != 0 ? sizes[l] / curvatures[l] : 0;
      if (is_objective) values[l] -= lengths[l] * sizes[l] / 2;
    }
    for_items(team_, step_, [&](Index item) {
      for_lanes(width_, [&, d = step_[item], r = residual_[item]](Index l) {
        d[l] += lengths[l] * direction_[item][l];
        r[l] -= lengths[l] * product_[item][l];
      });
    });
    const ByLane before = std::exchange(sizes, precondition());
    for (Index l = 0; l < width_; ++l) betas[l] = running[l] != 0 ? sizes[l] / before[l] : 0;
    scheduler.end_epoch(1, values, gaps);
  }
  blocks_.note(epochs);
}

double PanelModel::refresh(LaneScheduler& scheduler) {
  multiply(step_, ByLane(width_));
  team_.for_each(step_.size(), [r = residual_[0], g = gradient_[0],
                                product = product_[0]](Index k) { r[k] = -g[k] - product[k]; });
  scheduler.end_epoch(1, point_.values(), ByLane(width_, kNoGap));
  return value();
}

// q(d) = d.(g - r) / 2
double PanelModel::value() const {
  return team_.sum(step_.size(), [d = step_[0], g = gradient_[0], r = residual_[0]](Index k) {
    return d[k] * (g[k] - r[k]) / 2;
  });
}

ByLane PanelModel::decrements() const {
  return point_.pooled(sum_items(team_, step_, 1, [&](Index item, double* sums) {
    for_lanes(width_,
              [&, d = step_[item], g = gradient_[item]](Index l) { sums[l] -= g[l] * d[l]; });
  }));
}

void PanelModel::correct_alpha() {
  pass().run({.in = &step_}, 0, [&](Range rows, double* tile, double* /*sums*/) {
    point_.loss().curve(rows, point_.curvature(rows.begin), tile);
    add_scaled(rows.size() * width_, 1, tile, point_.alpha()[rows.begin]);
  });
  point_.forget();
}

}  // namespace aarbcd
