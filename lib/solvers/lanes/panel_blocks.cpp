#include "solvers/lanes/panel_blocks.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "linear/plan/blocks.hpp"
#include "linear/plan/cost.hpp"
#include "linear/quadratic/planned_model.hpp"
#include "route/thresholds.hpp"
#include "solvers/lanes/sweep_rows.hpp"

namespace aarbcd {
namespace {

/// Calls visit(row, lanes) with the diagonal of each row's Hessian.
template <class Visit>
void for_row_diagonals(PanelPoint& point, const Visit& visit) {
  point.pass().run({}, 0, [&](Range rows, double* tile, double* /*sums*/) {
    point.loss().diagonal(rows, point.curvature(rows.begin), tile);
    for (Index i = rows.begin; i < rows.end; ++i) visit(i, tile + (i - rows.begin) * point.width());
  });
}

}  // namespace

bool may_round(const Problem& problem) {
  const ConstSpan weights = problem.data.weights;
  const double heaviest = weights.empty() ? 1 : std::ranges::max(weights);
  return !problem.traits().quadratic && !problem.matrix->is_shared() &&
         SweepRows::is_in_range(problem) &&
         is_well_penalised(*problem.matrix, problem.penalty, heaviest);
}

// A block leaves many iterations whatever its accuracy, so a small sample serves, until the blocks
// have once been outgrown.
double PanelBlocks::sampled_grams(const PanelPoint& point) const {
  return effort_ == 1 && may_round(point.problem()) ? kPanelGrams : 0;
}

Index PanelBlocks::size() const {
  Index most = shared_.factor ? shared_.factor->size() : 0;
  for (const Block& each : class_blocks_) most = std::max(most, each.factor->size());
  return most;
}

void PanelBlocks::note(Index epochs) {
  last_epochs_ = epochs;
  for (FactorPolicy* each : {&shared_policy_, &class_policy_})
    each->pay_rent(passes_per_epoch_ * static_cast<double>(epochs));
  if (epochs < allowance_) return;
  allowance_ *= kBlockGrowth;
  effort_ *= kBlockGrowth;
  is_outgrown_ = true;
}

void PanelBlocks::update_shared(PanelPoint& point, const ByLane& lanes) {
  const Design& design = point.design();
  const Penalty& penalty = point.problem().penalty;
  const bool quadratic = point.problem().traits().quadratic;
  const bool is_new = !shared_.factor || std::exchange(is_outgrown_, false);
  const bool is_stale = is_new || (!quadratic && shared_policy_.pays());
  if (is_stale) {
    if (mean_curvature_.empty()) held_ = design.reserve_vectors(1, 0);
    mean_curvature_.resize(design.rows());
    const double share = 1 / sum_terms(point.width(), ArrayAt{lanes.data()});
    for_row_diagonals(point, [&](Index i, const double* local) {
      mean_curvature_[i] = share * dot(point.width(), local, lanes.data());
    });
    shared_policy_.buy(shared_policy_.price());
  }
  if (is_new) {
    shared_ = {};
    ExactBudget budget = automatic_request(quadratic).budget;
    const double sharers =
        static_cast<double>(quadratic ? outputs_ : point.width()) / kLanesPerPass;
    budget.part *= effort_;
    budget.whole *= effort_ * std::max(sharers, 1.0);
    budget.may_round = !point.problem().has_free_features();
    budget.sampled_grams = sampled_grams(point);
    shared_.factor = choose_exact_block(design, features_of_length(design, 1), budget, stiff_,
                                        mean_curvature_, penalty, context_);
    shared_policy_.set_price(refactoring_passes(design, *shared_.factor));
  } else if (is_stale) {
    shared_.factor->set_curvature(mean_curvature_);
  }
  if (std::exchange(shared_l2_, penalty.l2) != penalty.l2 || is_stale)
    shared_.factor->factorise(penalty);
  is_exact_ = quadratic && !shared_.factor->is_shifted() &&
              design.entries_of(shared_.factor->columns()) == design.nonzeros();
}

// A lane's Hessian is taken to be the shared one times the mean ratio of their diagonals.
void PanelBlocks::scale_shared(Index width) {
  const ConstSpan diagonal = shared_.factor->diagonal();
  ByLane sums(width);
  double count = 0;
  for (Index c = 0; c < std::ssize(diagonal); ++c) {
    if (!(diagonal[c] > 0)) continue;
    add_scaled(width, 1 / diagonal[c], variables_->diagonal[shared_.items[c]], sums.data());
    ++count;
  }
  inverse_scales_.clear();
  for (const double sum : sums) inverse_scales_.push_back(is_exact_ || sum == 0 ? 1 : count / sum);
}

bool PanelBlocks::are_class_blocks_due(const PanelPoint& point) const {
  if (!point.problem().is_joint()) return false;
  if (!class_blocks_.empty()) return class_policy_.pays();
  return last_epochs_ > kShortSolve &&
         class_policy_.rent() >= static_cast<double>(point.classes()) *
                                     (shared_.factor ? shared_policy_.price() : kLeastBlockPasses);
}

void PanelBlocks::make_class_blocks(PanelPoint& point) {
  const Design& design = point.design();
  const Penalty& penalty = point.problem().penalty;
  const PanelVariables& variables = *variables_;
  class_blocks_.clear();
  shared_ = {};
  class_budget_ = std::max({class_budget_, 2 * shared_policy_.price(), 2 * kLeastBlockPasses,
                            effort_ * class_policy_.rent() / static_cast<double>(point.classes())});
  class_policy_.buy(0);
  Panel by_row(design.rows(), point.width(), design.budget());
  for_row_diagonals(
      point, [&](Index i, const double* local) { std::copy_n(local, point.width(), by_row[i]); });
  const Reservation held = design.reserve_vectors(1, 1);
  Buffer<double> curvature(design.rows());
  Buffer<double> damped(design.features(), 0.0);
  const double grams = sampled_grams(point);
  const ExactBudget budget{.part = class_budget_ / kBlockGrowth,
                           .whole = class_budget_,
                           .may_round = grams > 0,
                           .sampled_grams = grams};
  for (Index lane = 0; lane < point.classes(); ++lane) {
    design.team().for_each(design.rows(), [&](Index i) { curvature[i] = by_row[i][lane]; });
    std::vector<Id> features;
    for (Index item = 0; item < std::ssize(variables.ids); ++item) {
      const Id j = variables.ids[item];
      if (j == design.features() || design.length(j) == 0) continue;
      damped[j] = penalty.at(j) + (penalty.is_nonsmooth() ? variables.added[item][lane] : 0);
      if (variables.is_movable(item, lane)) features.push_back(j);
    }
    const Penalty local{.l2 = 1, .features = design.features(), .factors = damped};
    auto factor = choose_exact_block(design, features, budget,
                                     penalty.is_nonsmooth() ? StiffGroups{} : stiff_, curvature,
                                     penalty, context_);
    factor->factorise(local);
    const bool is_small = pass_cost(design) < kLeastPass;
    class_policy_.set_price(class_policy_.price() + refactoring_passes(design, *factor) +
                            (is_small ? 0 : kLeastBlockPasses));
    class_blocks_.push_back({std::move(factor), {}, {}});
  }
}

void PanelBlocks::update(PanelPoint& point, const PanelVariables& variables, const ByLane& lanes) {
  variables_ = &variables;
  team_ = &point.team();
  passes_per_epoch_ = std::max(static_cast<double>(point.width()) / kLanesPerPass, 1.0);
  if (are_class_blocks_due(point)) make_class_blocks(point);
  if (class_blocks_.empty() && !point.problem().penalty.is_nonsmooth()) update_shared(point, lanes);
  const auto find_items = [&](Block& block) {
    block.items.clear();
    for (const Id j : block.factor->columns()) block.items.push_back(variables.find(j));
    block.scratch.resize(block.items.size());
  };
  std::for_each(class_blocks_.begin(), class_blocks_.end(), find_items);
  if (!shared_.factor) return;
  find_items(shared_);
  scale_shared(point.width());
  if (gathered_.items() != shared_.factor->size() || gathered_.width() != point.width())
    gathered_ = {shared_.factor->size(), point.width(), point.design().budget()};
}

void PanelBlocks::solve(const Panel& r, Panel& z) {
  const Index width = r.width();
  if (shared_.factor) {
    for (Index c = 0; c < gathered_.items(); ++c)
      std::copy_n(r[shared_.items[c]], width, gathered_[c]);
    shared_.factor->solve(gathered_);
    for (Index c = 0; c < gathered_.items(); ++c) {
      for_lanes(width, [&, out = z[shared_.items[c]]](Index l) {
        out[l] = inverse_scales_[l] * gathered_[c][l];
      });
    }
  }
  const auto solve_share = [&](int part) {
    const Range lanes = share({0, std::ssize(class_blocks_)}, part, team_->size());
    for (Index lane = lanes.begin; lane < lanes.end; ++lane) {
      auto& [factor, items, x] = class_blocks_[lane];
      const auto moves = [&](Index item) {
        return item >= 0 && variables_->is_movable(item, lane);
      };
      for (std::size_t c = 0; c < x.size(); ++c) x[c] = moves(items[c]) ? r[items[c]][lane] : 0;
      factor->solve(x);
      for (std::size_t c = 0; c < x.size(); ++c) {
        if (moves(items[c])) z[items[c]][lane] = x[c];
      }
    }
  };
  if (!class_blocks_.empty()) team_->run(solve_share, r.size());
}

}  // namespace aarbcd
