#include "panel/panel_point.hpp"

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
void for_runs(const Team& team, Index features, std::span<const Arrival> arrivals,
              const Visit& visit) {
  constexpr Index kRun = 32;
  team.run(
      [&](int part) {
        const Range own = share({0, features}, part, team.size());
        for (Index first = own.begin; first < own.end; first += kRun) {
          for (const Arrival& each : arrivals)
            visit(each, Range{first, std::min(first + kRun, own.end)});
        }
      },
      features * std::ssize(arrivals) / 4);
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
  for (auto list = sums.begin(); list != sums.end() && problem_.is_joint(); list += width())
    std::fill_n(list, width(), std::reduce(list, list + width()));
  return sums;
}

bool PanelPoint::is_centred(Index variable) const {
  const ColumnPenalty own = problem_.penalty.of(variable);
  return problem_.is_joint() && own.l1 == 0 && std::isinf(own.lower) && std::isinf(own.upper);
}

bool PanelPoint::is_at_rest(Index feature, double radius) const {
  const Interval resting = problem_.penalty.of(feature).resting_gradients(0);
  const double* w = w_[feature];
  const double* products = products_[feature];
  Index restless = 0;
  for (Index l = 0; l < classes_; ++l) {
    restless += static_cast<Index>(w[l] != 0) +
                static_cast<Index>(!(products[l] - radius >= resting.low)) +
                static_cast<Index>(products[l] + radius > resting.high);
  }
  return restless == 0;
}

void PanelPoint::start_cold(std::span<const Arrival> arrivals, ConstSpan intercepts) {
  const Penalty& penalty = problem_.penalty;
  ByLane is_new(width());
  for (const auto [lane, output] : arrivals) {
    is_new[lane] = 1;
    is_warm_[lane] = false;
  }
  for_items(team_, w_, [&, marks = is_new.data(), bounded = penalty.has_bounds()](Index j) {
    for_lanes(width(), [&, w = w_[j], rest = bounded ? penalty.of(j).clamp(0) : 0](Index l) {
      w[l] = marks[l] != 0 ? rest : w[l];
    });
  });
  for (const Arrival& each : arrivals) {
    if (design().has_intercept() && std::isfinite(intercepts[each.lane]))
      w_[design().features()][each.lane] = intercepts[each.lane];
  }
  forget();
}

void PanelPoint::load(std::span<const Arrival> arrivals, const Solutions& solutions) {
  const Index features = design().features();
  for_runs(team_, features, arrivals, [&](Arrival each, Range run) {
    const ConstSpan given = solutions.of(each.output);
    for (Index j = run.begin; j < run.end; ++j) w_[j][each.lane] = given[j];
  });
  for (const auto [lane, output] : arrivals) {
    if (design().has_intercept()) w_[features][lane] = solutions.intercepts[output];
    is_warm_[lane] = true;
    if (design().basis().empty()) continue;
    std::vector<double> own(design().variables());
    for (Index j = 0; j < w_.items(); ++j) own[j] = w_[j][lane];
    design().basis().to_step(own);
    for (Index j = 0; j < w_.items(); ++j) w_[j][lane] = own[j];
  }
  for_items(team_, w_, [&](Index j) {
    const ColumnPenalty own = problem_.penalty.of(j);
    if (is_centred(j)) centre(w_[j]);
    if (design().length(j) == 0) std::fill_n(w_[j], width(), 0.0);
    for (Index l = 0; l < classes_ && problem_.penalty.has_bounds(); ++l)
      w_[j][l] = own.clamp(w_[j][l]);
  });
  forget();
}

void PanelPoint::save(std::span<const Arrival> lanes, Solutions& solutions) const {
  const Index features = design().features();
  for_runs(team_, features, lanes, [&](Arrival each, Range run) {
    const Span saved = solutions.of(each.output);
    for (Index j = run.begin; j < run.end; ++j) saved[j] = w_[j][each.lane];
  });
  for (const auto [lane, output] : lanes) {
    solutions.outputs[output].is_started = true;
    solutions.intercepts[output] = design().has_intercept() ? w_[features][lane] : 0;
    if (design().basis().empty()) continue;
    std::vector<double> step(w_.items());
    std::vector<double> own(w_.items());
    std::vector<double> scratch(w_.items());
    for (Index j = 0; j < w_.items(); ++j) step[j] = w_[j][lane];
    design().basis().add_step(1, step, own, scratch);
    std::copy_n(own.begin(), features, solutions.of(output).begin());
    if (design().has_intercept()) solutions.intercepts[output] = own.back();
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

ByLane PanelPoint::seat(std::span<const Arrival> arrivals, const Solutions& solutions) {
  if (problem_.is_joint()) classes_ = std::ssize(arrivals);
  const std::vector<double> found = loss_->seat(arrivals, team_);
  ByLane intercepts(width());
  for (std::size_t k = 0; k < arrivals.size(); ++k) intercepts[arrivals[k].lane] = found[k];
  start_cold(arrivals, intercepts);
  ByLane values = cold_values();

  std::vector<Arrival> warm;
  std::copy_if(arrivals.begin(), arrivals.end(), std::back_inserter(warm),
               [&](Arrival each) { return solutions.outputs[each.output].is_started; });
  if (!warm.empty()) {
    load(warm, solutions);
    evaluate();
    std::erase_if(warm, [&](Arrival each) {
      if (!(values_[each.lane] <= values[each.lane])) return false;
      values[each.lane] = values_[each.lane];
      return true;
    });
    if (!warm.empty()) start_cold(warm, intercepts);
  }
  for (const Arrival& each : arrivals) {
    if (design().has_intercept() && !std::isfinite(intercepts[each.lane]))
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
  ByLane sums = sum_items(team_, w_, 2, [&, width = width()](Index j, double* own) {
    const ColumnPenalty penalty = problem_.penalty.of(j);
    const double gap_weight = penalty.l2 > 0 ? 1 / (2 * penalty.l2) : 0;
    for_lanes(width, [&, w = w_[j], products = products_[j]](Index l) {
      own[l] += penalty.value(w[l]);
      own[width + l] += gap_weight * square(products[l] + penalty.l2 * w[l]);
    });
  });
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
      Unit own;
      for (Index k = 0; k < column.size; ++k) {
        const double* alpha = alpha_[column.rows[k]] + first;
        for (Index l = 0; l < Panel::kUnit; ++l)
          own.lanes[l].add_product(column.values[k], alpha[l]);
      }
      return own;
    });
    for_items(team_, products_, [&](Index j) {
      for (Index l = 0; l < Panel::kUnit; ++l) products_[j][first + l] = units[j].lanes[l].value();
    });
  }
}

}  // namespace aarbcd
