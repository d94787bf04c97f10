#include "linear/plan/exact_choice.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linear/exact/dense_gram.hpp"
#include "linear/plan/cost.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {
namespace {

// The factor shares the spare memory with the tiles and with its own Gram matrix's making.
constexpr double kFactorShareOfMemory = 0.5;
constexpr double kBytesPerPlannedEntry = 72;  // with the Gram matrix and CHOLMOD's copies of it
constexpr double kBytesPerRowEntry = 12;      // in the copy by rows that a sparse Gram matrix needs
// The cross products C'B of the exact columns with the others may have one entry for every this
// many nonzeros of the data.
constexpr Index kEntriesPerCrossProduct = 64;

/// A lower bound on the cost of a sparse Gram matrix. By the Cauchy-Schwarz inequality, e entries
/// in m rows make at least  e^2 / (2 m)  products.
double least_sparse_cost(const Design& design, std::span<const Id> features) {
  const auto entries = static_cast<double>(design.entries_of(features));
  return kPerOrderedProduct * entries * entries / (2 * static_cast<double>(design.all_rows()));
}

/// The number of rows at which some Gram matrices, and the iterations that they leave, cost least;
/// 0 for all rows. With m rows for n columns, an iteration of conjugate gradients shrinks the error
/// by about n / m (Marchenko and Pastur 1967).
double best_sample(const Design& design, const GramCost& gram, double grams) {
  if (!design.compressed().are_rows() || design.is_shared() ||
      pass_cost(design) < kLeastSampledPass || gram.size() == 0)
    return 0;
  const auto rows = static_cast<double>(design.rows());
  double best = 0;
  double least = grams * gram.cost() / kGainFromSampling;
  for (Index times = kLeastRowsPerColumn; static_cast<double>(times) * gram.size() < rows / 2;
       times *= 2) {
    const auto ratio = static_cast<double>(times);
    const double iterations = std::log(kTypicalErrorFall) / std::log(ratio);
    const double cost =
        grams * gram.cost() * ratio * gram.size() / rows + iterations * in_place_pass_cost(design);
    if (cost < least) best = ratio * gram.size();
    least = std::min(least, cost);
  }
  return best;
}

/// A block of all the features, or null if it would cost more than `passes`. Where the factor may
/// be sparse, CHOLMOD's analysis decides.
std::unique_ptr<ExactBlock> affordable_block(const Design& design, std::span<const Id> features,
                                             double passes, ConstSpan curvature,
                                             const Context& context, bool may_round = false,
                                             double sampled_grams = 0) {
  const double allowed = passes * std::max(pass_cost(design), kLeastPass);
  if (allowed == 0 || (std::ssize(features) > kLargestDenseBlock &&
                       least_sparse_cost(design, features) >= allowed)) {
    return nullptr;
  }
  GramCost gram(design, may_round);
  for (const Id j : features) {
    gram.add(j);
    if (gram.size() > kLargestDenseBlock && kPerOrderedProduct * gram.products() > allowed) {
      return nullptr;
    }
  }
  const double full = gram.size() * gram.size() / 2;
  const double by_rows = gram.is_dense() ? 0 : gram.entries();
  const double sample = gram.is_dense() ? best_sample(design, gram, sampled_grams) : 0;
  const double gram_share = sample > 0 ? sample / static_cast<double>(design.rows()) : 1;
  const bool fits_densely = gram_share * gram.cost() + dense_factor_cost(gram.size()) <= allowed &&
                            fits_memory(design, full, by_rows);
  const bool worth_analysing = !gram.is_dense() &&
                               kPerOrderedProduct * gram.products() <= allowed &&
                               fits_memory(design, std::min(full, gram.products()), by_rows);
  if (!fits_densely && !worth_analysing) return nullptr;
  auto block = make_exact_block(design, {features.begin(), features.end()}, curvature, context,
                                may_round, sample);
  const bool affordable = factor_cost(block->factor_flops(), block->factor_entries()) <= allowed &&
                          fits_memory(design, block->factor_entries());
  return fits_densely || affordable ? std::move(block) : nullptr;
}

/// The groups that share no row with an earlier one, and the dense ones, which are few. Their Gram
/// matrix is block diagonal with a border, and its factor has no fill.
ColumnGroups disjoint_groups(const Design& design, const ColumnGroups& groups) {
  if (design.is_shared()) return disjoint_groups(design.sample(), groups);
  std::vector<bool> taken(design.rows());
  ColumnGroups kept;
  design.with_columns([&](auto column) {
    for (const std::vector<Id>& group : groups) {
      const std::span rows(column(group.front()).rows, design.length(group.front()));
      if (!is_dense_column(design, group.front())) {
        if (std::any_of(rows.begin(), rows.end(), [&](Index row) { return taken[row]; })) continue;
        for (const Index row : rows) taken[row] = true;
      }
      kept.push_back(group);
    }
  });
  return kept;
}

std::vector<Id> united(const ColumnGroups& groups, std::vector<Id> columns) {
  for (const std::vector<Id>& group : groups)
    columns.insert(columns.end(), group.begin(), group.end());
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

}  // namespace

bool fits_memory(const Design& design, double factor_entries, double row_entries) {
  return kBytesPerPlannedEntry * factor_entries + kBytesPerRowEntry * row_entries <=
         kFactorShareOfMemory * design.budget().spare();
}

std::vector<Id> heaviest_columns(const Design& design, std::span<const Id> candidates,
                                 const ExactBudget& budget, bool by_norm) {
  if (budget.part == 0) return {};
  design.sparse_columns();  // iterating on the others will need them
  const double allowed = budget.part * pass_cost(design);
  Index most = std::min(kLargestDenseBlock, std::ssize(candidates) / 2);
  while (most > 0 && dense_factor_cost(static_cast<double>(most)) > allowed) most -= 1 + most / 64;
  const auto heavier = [&](Id a, Id b) {
    const auto weight = [&](Id j) {
      return by_norm ? design.squared_norm(j) : static_cast<double>(design.length(j));
    };
    return std::pair(weight(a), b) > std::pair(weight(b), a);
  };
  std::vector<Id> chosen(most);
  std::partial_sort_copy(candidates.begin(), candidates.end(), chosen.begin(), chosen.end(),
                         heavier);

  GramCost gram(design);
  const auto too_dear = [&](Id j) {
    gram.add(j);
    const double others = static_cast<double>(design.nonzeros()) - gram.entries();
    // Forming C'B takes a product for each pair of entries in a row. Rows that are long in C are
    // long in B too, which about doubles the count that even rows would give.
    const double cross = 2 * gram.entries() * others / static_cast<double>(design.all_rows());
    const double cost = gram.cost() + dense_factor_cost(gram.size()) +
                        (budget.cross_products ? 2 * kPerSparseProduct * cross : 0);
    const bool by_rows = budget.cross_products || !gram.is_dense();
    return cost > allowed ||
           gram.cost() > (kCostPerEntry + kCostPerEntryAndPass * budget.part) * gram.entries() ||
           !fits_memory(design, gram.size() * gram.size() / 2, by_rows ? gram.entries() : 0);
  };
  chosen.erase(std::find_if(chosen.begin(), chosen.end(), too_dear), chosen.end());
  // Unless the block takes most of the data, its cross products must stay a small part of a pass.
  if (budget.cross_products && 2 * gram.entries() < static_cast<double>(design.nonzeros())) {
    const Index affordable =
        design.nonzeros() / (kEntriesPerCrossProduct * std::ssize(candidates) + 1);
    chosen.resize(std::min(std::ssize(chosen), affordable));
  }
  return chosen;
}

std::unique_ptr<ExactBlock> choose_exact_block(const Design& design, std::span<const Id> candidates,
                                               const ExactBudget& budget, const StiffGroups& stiff,
                                               ConstSpan curvature, const Penalty& penalty,
                                               const Context& context) {
  if (auto whole = affordable_block(design, candidates, budget.whole, curvature, context,
                                    budget.may_round, budget.sampled_grams)) {
    return whole;
  }
  std::vector<Id> heavy = heaviest_columns(design, candidates, budget, penalty.l2 > 0);
  ColumnGroups preferred = stiff ? stiff() : ColumnGroups{};
  if (penalty.l2 > 0 && !penalty.factors.empty()) {
    for (const Id j : candidates) {
      if (penalty.at(j) == 0) preferred.push_back({j});
    }
  }
  if (!preferred.empty()) {
    const ColumnGroups disjoint = disjoint_groups(design, preferred);
    std::vector<std::vector<Id>> wishes = {united(preferred, heavy), united(preferred, {}),
                                           united(disjoint, heavy), united(disjoint, {})};
    for (auto wish = wishes.begin(); wish != wishes.end(); ++wish) {
      if (std::find(wishes.begin(), wish, *wish) != wish) continue;
      if (auto block = affordable_block(design, *wish, kIllConditionedEffort * kPassesPerSolve,
                                        curvature, context)) {
        return block;
      }
    }
  }
  return make_exact_block(design, std::move(heavy), curvature, context);
}

std::unique_ptr<ExactBlock> make_exact_block(const Design& design, std::vector<Id> features,
                                             ConstSpan curvature, const Context& context,
                                             bool may_round, double sampled_rows) {
  if (design.has_intercept()) features.push_back(static_cast<Id>(design.features()));
  std::stable_sort(features.begin(), features.end(),
                   [&](Id a, Id b) { return design.length(a) > design.length(b); });
  auto block = std::make_unique<ExactBlock>(design, std::move(features), context, may_round);
  block->sample_rows(sampled_rows);
  block->set_curvature(curvature);
  return block;
}

}  // namespace aarbcd
