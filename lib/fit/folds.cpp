#include "fit/folds.hpp"

#include <algorithm>
#include <cstdint>
#include <map>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "fit/options.hpp"
#include "fit/targets.hpp"
#include "model/family.hpp"
#include "support/random.hpp"

namespace aarbcd {

Folds::Folds(const ValidationOptions& validation, const Fitter& fitter)
    : sample_(fitter.sample()), given_(validation.splits) {
  if (!given_.empty()) {
    check_splits();
    return;
  }
  std::vector<Index> rows = shuffled_rows(fitter.options().seed);
  require(validation.folds <= std::ssize(rows), "folds", validation.folds,
          concat("at most the ", rows.size(), " rows"));
  dealt_.resize(validation.folds);
  validation.groups.empty() ? deal(fitter, std::move(rows)) : deal_groups(validation.groups, rows);
}

std::vector<Index> Folds::shuffled_rows(std::uint64_t seed) const {
  std::vector<Index> rows;
  for (Index row = 0; row < sample_.rows; ++row) {
    if (weight(row) > 0) rows.push_back(row);
  }
  Random(seed).shuffle(std::span(rows));
  return rows;
}

// The largest group first, each to the fold with the fewest rows.
void Folds::deal_groups(std::span<const Index> groups, const std::vector<Index>& rows) {
  if (std::ssize(groups) != sample_.rows)
    throw Error(concat("there are ", groups.size(), " groups for ", sample_.rows, " rows"));
  std::map<Index, std::size_t> places;
  std::vector<std::vector<Index>> members;
  for (const Index row : rows) {
    const auto [place, is_new] = places.emplace(groups[row], members.size());
    (is_new ? members.emplace_back() : members[place->second]).push_back(row);
  }
  require(count() <= std::ssize(members), "folds", count(),
          concat("at most the ", members.size(), " groups"));
  std::ranges::stable_sort(members,
                           [](const auto& a, const auto& b) { return a.size() > b.size(); });
  for (const std::vector<Index>& local : members) {
    Split& least =
        *std::ranges::min_element(dealt_, {}, [](const Split& each) { return each.test.size(); });
    least.test.insert(least.test.end(), local.begin(), local.end());
  }
}

void Folds::deal(const Fitter& fitter, std::vector<Index> rows) {
  const ConstSpan labels = sample_.labels.values;
  if (!fitter.targets().classes().empty() && !fitter.targets().is_multilabel()) {
    std::stable_sort(rows.begin(), rows.end(),
                     [&](Index a, Index b) { return labels[a] < labels[b]; });
    std::vector<Index> shared;  // the rows that are not alone in their class
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const auto is_same_class = [&](std::size_t other) {
        return other < rows.size() && labels[rows[other]] == labels[rows[k]];
      };
      if (is_same_class(k - 1) || is_same_class(k + 1)) {
        shared.push_back(rows[k]);
      } else if (!fitter.targets().is_softmax()) {
        throw Error(concat("class ", class_text(sample_.labels, labels[rows[k]]),
                           " has one row; cross-validation needs two"));
      }
    }
    rows = std::move(shared);
  }
  require(count() <= std::ssize(rows), "folds", count(),
          concat("at most the ", rows.size(), " rows that can be left out"));

  // Each row's turn is its place in a stable counting sort by level.
  const auto largest = std::ranges::max_element(fitter.absorbed, {}, &TermColumns::levels);
  const auto level = [&](Index row) {
    return largest == fitter.absorbed.end() ? 0 : largest->codes[row];
  };
  std::vector<Index> turns(fitter.absorbed.empty() ? 2 : largest->levels + 1);
  for (const Index row : rows) ++turns[level(row) + 1];
  std::partial_sum(turns.begin(), turns.end(), turns.begin());
  for (const Index row : rows) dealt_[turns[level(row)]++ % count()].test.push_back(row);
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
