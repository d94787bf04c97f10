#include "fit/absorbed_folds.hpp"

#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "certify/separated_levels.hpp"
#include "model/family.hpp"

namespace aarbcd {

namespace {

/// How many of each level's rows have weight.
std::vector<Id> level_counts(const TermColumns& term, ConstSpan weights, const Ranks& ranks) {
  std::vector<Id> counts(term.levels);
  for (std::size_t i = 0; i < weights.size(); ++i) counts[term.codes[i]] += weights[i] > 0 ? 1 : 0;
  term.sharing(ranks).add_up(std::span(counts));
  return counts;
}

void drop_disconnected(const TermColumns& large, const TermColumns& small, const Ranks& ranks,
                       Fold& fold) {
  const std::vector<Id> components = connected_components(small, large, fold.weights, ranks).of;
  for (std::size_t i = 0; i < fold.weights.size(); ++i) {
    if (fold.test_weights[i] == 0) continue;
    const Id own = components[small.codes[i]];
    if (own < 0 || own != components[small.levels + large.codes[i]]) fold.test_weights[i] = 0;
  }
}

void drop_separated(const std::vector<TermColumns>& factors, std::span<const signed char> escapes,
                    const Ranks& ranks, Span weights) {
  std::vector<char> is_kept(escapes.size());
  for (std::size_t i = 0; i < escapes.size(); ++i) is_kept[i] = weights[i] > 0 ? 1 : 0;
  if (escapes.empty() || mark_separated_rows(factors, escapes, ranks, is_kept) == 0) return;
  for (std::size_t i = 0; i < escapes.size(); ++i) weights[i] *= is_kept[i];
}

}  // namespace

std::vector<signed char> escapes_of(const Options& options, const Targets& targets, Index rows) {
  if (!family_of(options.loss).traits.may_recede || targets.outputs() > 1) return {};
  const std::unique_ptr<RowLoss> loss = make_loss(options, Vectors::baseline);
  std::vector<signed char> escapes(rows);
  RowValues labels;
  for_batches({0, rows}, [&](RowBatch batch) {
    targets.read(0, {batch.first, batch.first + batch.size}, labels.data());
    for (Index k = 0; k < batch.size; ++k)
      escapes[batch.first + k] = static_cast<signed char>(loss->escape({labels}, k));
  });
  return escapes;
}

bool leaves_levels_out(const Fitter& fitter, const Folds& folds) {
  const Ranks& ranks = fitter.sample().ranks;
  std::vector<Index> unseen(fitter.absorbed.size());
  Index held_out = 0;
  Index in_company = 0;  // the held-out rows that share each of their levels with another
  for (Index k = 0; k < folds.count(); ++k) {
    const Fold fold = folds.fold(k);
    std::vector<Index> rows = folds.test_rows(k);
    held_out += std::ssize(rows);
    for (std::size_t f = 0; f < unseen.size(); ++f) {
      const std::span<const Id> codes = fitter.absorbed[f].codes;
      const std::vector<Id> trained = level_counts(fitter.absorbed[f], fold.weights, ranks);
      const std::vector<Id> tested = level_counts(fitter.absorbed[f], fold.test_weights, ranks);
      unseen[f] += std::ranges::count_if(folds.test_rows(k),
                                         [&](Index row) { return trained[codes[row]] == 0; });
      std::erase_if(rows, [&](Index row) { return tested[codes[row]] < 2; });
    }
    in_company += std::ssize(rows);
  }
  ranks.add_up(std::span(unseen));
  const auto most = std::ranges::max_element(unseen);
  if (2 * *most <= ranks.total(held_out)) return false;
  in_company = ranks.total(in_company);
  if (in_company > 0 && fitter.can_refit_effects()) return true;
  throw OptionError(concat("the folds leave out whole levels of the absorbed term ",
                           quote_text(fitter.absorbed[most - unseen.begin()].name),
                           in_company > 0
                               ? ", and this fit cannot give the held-out rows effects of their own"
                               : ", and effects of their own would fit the held-out rows exactly",
                           "; give a number of folds, without groups"));
}

void keep_predictable_rows(const Fitter& fitter, Fold& fold) {
  std::vector<TermColumns> factors = fitter.absorbed;
  std::erase_if(factors, [](const TermColumns& each) { return !each.values.empty(); });
  const std::vector<signed char> escapes =
      escapes_of(fitter.options(), fitter.targets(), fitter.sample().rows);
  const Ranks& ranks = fitter.sample().ranks;
  drop_separated(factors, escapes, ranks, fold.weights);
  if (fold.refits_effects) return drop_separated(factors, escapes, ranks, fold.test_weights);

  // A level needs a training row for its effect, and one more for each of its slopes.
  const TermColumns& largest = *std::ranges::max_element(
      factors, {}, [](const TermColumns& each) { return each.place().all; });
  for (const TermColumns& factor : factors) {
    if (&factor != &largest) drop_disconnected(largest, factor, ranks, fold);
    const auto needed = std::ranges::count_if(fitter.absorbed, [&](const TermColumns& each) {
      return each.codes.data() == factor.codes.data();
    });
    if (needed == 1 && factors.size() > 1) continue;
    const std::vector<Id> counts = level_counts(factor, fold.weights, ranks);
    for (std::size_t i = 0; i < fold.weights.size(); ++i)
      fold.test_weights[i] *= counts[factor.codes[i]] >= needed ? 1 : 0;
  }
}

}  // namespace aarbcd
