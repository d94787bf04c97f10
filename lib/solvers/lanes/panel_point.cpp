#include "solvers/lanes/panel_point.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

/// Calls visit(arrival, features) on runs of features whose lanes stay in the first-level cache.
template <class Visit>
void for_runs(const Team& team, Index features, std::span<const LaneAssignment> assignments,
              const Visit& visit) {
  constexpr Index kRun = 32;
  team.run(
      [&](int part) {
        const Range local = share({0, features}, part, team.size());
        for (Index first = local.begin; first < local.end; first += kRun) {
          for (const LaneAssignment& each : assignments)
            visit(each, Range{first, std::min(first + kRun, local.end)});
        }
      },
      features * std::ssize(assignments) / 4);
}

}  // namespace

PanelPoint::PanelPoint(const PanelProblem& problem, Index width, const Team& team)
    : problem_(problem),
      team_(team),
      loss_((problem.is_joint() ? make_softmax_loss : make_separate_loss)(problem, width)),
      pass_(*problem.by_rows, width, team),
      w_(design().variables(), width, design().budget()),
      products_(design().variables(), width, design().budget()),
      alpha_(design().rows(), width, design().budget()),
      is_warm_(width) {
  w_.fill(design().team(), 0);
}

void PanelPoint::keep_curvature() {
  if (!problem_.traits().quadratic) curvature_ = {design().rows(), width(), design().budget()};
  forget();
}

ByLane PanelPoint::pooled(ByLane sums) const {
  for (auto list = sums.begin(); list != sums.end() && problem_.is_coupled(); list += width())
    std::fill_n(list, width(), std::reduce(list, list + classes_));
  return sums;
}

bool PanelPoint::is_centred(Index variable) const {
  const ColumnPenalty psi = problem_.penalty.of(variable);
  return problem_.is_joint() && psi.l1 == 0 && std::isinf(psi.lower) && std::isinf(psi.upper);
}

bool PanelPoint::is_inactive(Index feature, double radius) const {
  const Interval optimal = problem_.penalty.of(feature).optimal_gradients(0);
  const double* w = w_[feature];
  const double* products = products_[feature];
  Index violating = 0;
  for (Index l = 0; l < classes_; ++l) {
    violating += static_cast<Index>(w[l] != 0) +
                 static_cast<Index>(!(products[l] - radius >= optimal.low)) +
                 static_cast<Index>(products[l] + radius > optimal.high);
  }
  return violating == 0;
}

void PanelPoint::start_cold(std::span<const LaneAssignment> assignments, ConstSpan intercepts) {
  const Penalty& penalty = problem_.penalty;
  ByLane is_new(width());
  for (const auto [lane, output] : assignments) {
    is_new[lane] = 1;
    is_warm_[lane] = false;
  }
  for_items(team_, w_, [&, marks = is_new.data(), bounded = penalty.has_bounds()](Index j) {
    for_lanes(width(), [&, w = w_[j], rest = bounded ? penalty.of(j).clamp(0) : 0](Index l) {
      w[l] = marks[l] != 0 ? rest : w[l];
    });
  });
  for (const LaneAssignment& each : assignments) {
    if (design().has_intercept() && std::isfinite(intercepts[each.lane]))
      w_[design().features()][each.lane] = intercepts[each.lane];
  }
  forget();
}

void PanelPoint::load(std::span<const LaneAssignment> assignments, const Solutions& solutions) {
  const Index features = design().features();
  for_runs(team_, features, assignments, [&](LaneAssignment each, Range run) {
    const ConstSpan given = solutions.of(each.output);
    for (Index j = run.begin; j < run.end; ++j) w_[j][each.lane] = given[j];
  });
  for (const auto [lane, output] : assignments) {
    if (design().has_intercept()) w_[features][lane] = solutions.intercepts[output];
    is_warm_[lane] = true;
    if (design().basis().empty()) continue;
    std::vector<double> local(design().variables());
    for (Index j = 0; j < w_.items(); ++j) local[j] = w_[j][lane];
    design().basis().to_step(local);
    for (Index j = 0; j < w_.items(); ++j) w_[j][lane] = local[j];
  }
  for_items(team_, w_, [&](Index j) {
    const ColumnPenalty psi = problem_.penalty.of(j);
    if (is_centred(j)) centre(w_[j]);
    if (design().length(j) == 0) std::fill_n(w_[j], width(), 0.0);
    for (Index l = 0; l < classes_ && problem_.penalty.has_bounds(); ++l)
      w_[j][l] = psi.clamp(w_[j][l]);
  });
  forget();
}

void PanelPoint::save(std::span<const LaneAssignment> lanes, Solutions& solutions) const {
  const Index features = design().features();
  for_runs(team_, features, lanes, [&](LaneAssignment each, Range run) {
    const Span saved = solutions.of(each.output);
    for (Index j = run.begin; j < run.end; ++j) saved[j] = w_[j][each.lane];
  });
  for (const auto [lane, output] : lanes) {
    solutions.outputs[output].is_started = true;
    solutions.intercepts[output] = design().has_intercept() ? w_[features][lane] : 0;
    if (design().basis().empty()) continue;
    std::vector<double> step(w_.items());
    std::vector<double> local(w_.items());
    std::vector<double> scratch(w_.items());
    for (Index j = 0; j < w_.items(); ++j) step[j] = w_[j][lane];
    design().basis().add_step(1, step, local, scratch);
    std::copy_n(local.begin(), features, solutions.of(output).begin());
    if (design().has_intercept()) solutions.intercepts[output] = local.back();
  }
}

/// Of the lanes that have just been started cold.
ByLane PanelPoint::cold_values() {
  if (problem_.penalty.has_bounds()) {
    evaluate();
    return values_;
  }
  ByLane margins(width());
  if (design().has_intercept()) std::copy_n(w_[design().features()], width(), margins.begin());
  return pooled(pass_.run({}, 1, [&](Range rows, double* tile, double* sums) {
    for (Index r = 0; r < rows.size(); ++r)
      std::copy_n(margins.data(), width(), tile + r * width());
    loss_->evaluate(rows, tile, nullptr, sums);
  }));
}

ByLane PanelPoint::assign(std::span<const LaneAssignment> assignments, const Solutions& solutions) {
  if (problem_.is_coupled()) classes_ = std::ssize(assignments);
  const std::vector<double> found = loss_->assign(assignments, team_);
  ByLane intercepts(width());
  for (std::size_t k = 0; k < assignments.size(); ++k) intercepts[assignments[k].lane] = found[k];
  start_cold(assignments, intercepts);
  ByLane values = cold_values();

  std::vector<LaneAssignment> warm;
  std::copy_if(assignments.begin(), assignments.end(), std::back_inserter(warm),
               [&](LaneAssignment each) { return solutions.outputs[each.output].is_started; });
  if (!warm.empty()) {
    load(warm, solutions);
    evaluate();
    std::erase_if(warm, [&](LaneAssignment each) {
      if (!(values_[each.lane] <= values[each.lane])) return false;
      values[each.lane] = values_[each.lane];
      return true;
    });
    if (!warm.empty()) start_cold(warm, intercepts);
  }
  for (const LaneAssignment& each : assignments) {
    if (design().has_intercept() && !std::isfinite(intercepts[each.lane]) &&
        !problem_.penalty.has_groups())
      values[each.lane] = kInfinity;
  }
  return values;
}

void PanelPoint::evaluate() {
  if (is_evaluated_) return;
  const ByLane losses =
      pass_.run({&w_, &products_}, 1, [&](Range rows, double* tile, double* sums) {
        loss_->evaluate(rows, tile, curvature_.size() > 0 ? curvature_[rows.begin] : nullptr, sums);
        std::copy_n(tile, rows.size() * width(), alpha_[rows.begin]);
      });
  ByLane sums = sum_items(team_, w_, 2, [&, width = width()](Index j, double* local) {
    const ColumnPenalty penalty = problem_.penalty.of(j);
    const double gap_weight = penalty.l2 > 0 ? 1 / (2 * penalty.l2) : 0;
    for_lanes(width, [&, w = w_[j], products = products_[j]](Index l) {
      local[l] += penalty.value(w[l]);
      local[width + l] += gap_weight * square(products[l] + penalty.l2 * w[l]);
    });
  });
  sums[0] += problem_.penalty.group_value(by_feature(w_), team_);
  penalty_value_ = sum_terms(classes_, ArrayAt{sums.data()});
  add_scaled(width(), 1, losses.data(), sums.data());
  sums = pooled(std::move(sums));
  values_.assign(sums.begin(), sums.begin() + width());
  gradient_terms_.assign(sums.begin() + width(), sums.end());
  is_evaluated_ = true;
}

void PanelPoint::refine_products() {
  struct Unit {
    std::array<CompensatedSum, Panel::kUnit> lanes;

    void add(const Unit& other) {
      for (Index l = 0; l < Panel::kUnit; ++l) lanes[l].add(other.lanes[l]);
    }
  };
  const Reservation held = design().reserve_vectors(0, 2 * Panel::kUnit);
  std::vector<Unit> units(design().variables());
  for (Index first = 0; first < classes_; first += Panel::kUnit) {
    design().sum_columns(std::span(units), [&](Index /*j*/, auto column) {
      Unit local;
      for (Index k = 0; k < column.size; ++k) {
        const double* alpha = alpha_[column.rows[k]] + first;
        for (Index l = 0; l < Panel::kUnit; ++l)
          local.lanes[l].add_product(column.values[k], alpha[l]);
      }
      return local;
    });
    for_items(team_, products_, [&](Index j) {
      for (Index l = 0; l < Panel::kUnit; ++l) products_[j][first + l] = units[j].lanes[l].value();
    });
  }
}

}  // namespace aarbcd
