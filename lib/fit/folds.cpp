#include "fit/folds.hpp"

#include <algorithm>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "fit/options.hpp"
#include "fit/targets.hpp"
#include "model/family.hpp"
#include "support/random.hpp"
#include "support/shared_order.hpp"

namespace aarbcd {

Folds::Folds(const ValidationOptions& validation, const Fitter& fitter)
    : sample_(fitter.sample()), seed_(fitter.options().seed), given_(validation.splits) {
  if (!given_.empty()) {
    check_splits();
    return;
  }
  std::vector<Index> rows = Team(1).select<Index>(sample_.ranks.is_muted() ? 0 : sample_.rows,
                                                  [&](Index row) { return weight(row) > 0; });
  const Index all = sample_.ranks.total(std::ssize(rows));
  require(validation.folds <= all, "folds", validation.folds, concat("at most the ", all, " rows"));
  dealt_.resize(validation.folds);
  validation.groups.empty() ? deal(fitter, std::move(rows)) : deal_groups(validation.groups, rows);
}

std::uint64_t Folds::lot_of(Index row) const {
  return drawn_for(seed_, sample_.place ? sample_.place(row) : row);
}

// The largest group first, each to the fold with the fewest rows.
void Folds::deal_groups(std::span<const Index> groups, const std::vector<Index>& rows) {
  struct Group {
    Index name;
    Index size;
    std::uint64_t lot;  // the least of its rows'
  };
  const auto merge = [](std::vector<Group>& all) {
    std::ranges::sort(all, {}, [](const Group& each) { return std::pair(each.name, each.lot); });
    std::vector<Group> merged;
    for (const Group& each : all) {
      if (merged.empty() || merged.back().name != each.name) {
        merged.push_back(each);
      } else {
        merged.back().size += each.size;
      }
    }
    all = std::move(merged);
  };
  if (std::ssize(groups) != sample_.rows)
    throw Error(concat("there are ", groups.size(), " groups for ", sample_.rows, " rows"));
  std::vector<Group> all;
  all.reserve(rows.size());
  for (const Index row : rows) all.push_back({groups[row], 1, lot_of(row)});
  merge(all);
  if (sample_.ranks.are_several()) merge(all = sample_.ranks.concatenate(std::move(all)));
  require(count() <= std::ssize(all), "folds", count(),
          concat("at most the ", all.size(), " groups"));
  std::ranges::sort(all, {}, [](const Group& each) { return std::pair(-each.size, each.lot); });
  std::vector<Index> sizes(count());
  std::unordered_map<Index, Index> fold_of;
  for (const Group& each : all)
    sizes[fold_of[each.name] = std::ranges::min_element(sizes) - sizes.begin()] += each.size;
  for (const Index row : rows) dealt_[fold_of[groups[row]]].test.push_back(row);
}

// The rows take turns in the order of their levels, then of their classes, and then of their lots.
void Folds::deal(const Fitter& fitter, std::vector<Index> rows) {
  const Ranks& ranks = sample_.ranks;
  const ConstSpan classes =
      fitter.targets().is_multilabel() ? ConstSpan() : ConstSpan(fitter.targets().classes());
  const auto class_of = [&](Index row) {
    return classes.empty()
               ? 0
               : std::ranges::lower_bound(classes, sample_.labels.values[row]) - classes.begin();
  };
  if (!classes.empty()) {
    std::vector<Index> counts(classes.size());
    for (const Index row : rows) ++counts[class_of(row)];
    ranks.add_up(std::span(counts));
    const auto alone = std::ranges::find(counts, 1);
    if (alone != counts.end() && !fitter.targets().is_softmax())
      throw Error(concat("class ", class_text(sample_.labels, classes[alone - counts.begin()]),
                         " has one row; cross-validation needs two"));
    std::erase_if(rows, [&](Index row) { return counts[class_of(row)] == 1; });
    const Index left = ranks.total(std::ssize(rows));
    require(count() <= left, "folds", count(),
            concat("at most the ", left, " rows that can be left out"));
  }
  const auto largest = std::ranges::max_element(
      fitter.absorbed, {}, [](const TermColumns& each) { return each.place().all; });
  std::vector<std::pair<Index, std::uint64_t>> keys;
  keys.reserve(rows.size());
  for (const Index row : rows) {
    const Index level =
        largest == fitter.absorbed.end() ? 0 : largest->place().first + largest->codes[row];
    keys.emplace_back(level * (std::ssize(classes) + 1) + class_of(row), lot_of(row));
  }
  const std::vector<Index> turns = places_in_order(ranks, std::move(keys));
  for (std::size_t k = 0; k < rows.size(); ++k) dealt_[turns[k] % count()].test.push_back(rows[k]);
}

void Folds::check_splits() const {
  for (std::size_t fold = 0; fold < given_.size(); ++fold) {
    for (const auto* rows : {&given_[fold].train, &given_[fold].test}) {
      bool has_weight = false;
      for (const Index row : *rows) {
        if (row < 0 || row >= sample_.rows)
          throw OptionError(concat("split ", fold, " names row ", row, " of ", sample_.rows));
        has_weight = has_weight || weight(row) > 0;
      }
      if (has_weight) continue;
      throw OptionError(concat("split ", fold, " has no row with a weight to ",
                               rows == &given_[fold].test ? "test" : "train", " on"));
    }
  }
}

Fold Folds::fold(Index fold) const {
  Fold found{std::vector<double>(sample_.rows), std::vector<double>(sample_.rows)};
  for (const Index row : test_rows(fold)) found.test_weights[row] += weight(row);
  for (const Index row : splits()[fold].train) found.weights[row] += weight(row);
  for (Index row = 0; row < sample_.rows && given_.empty(); ++row)
    found.weights[row] = weight(row) - found.test_weights[row];
  return found;
}

}  // namespace aarbcd
