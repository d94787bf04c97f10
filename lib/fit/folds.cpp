#include "fit/folds.hpp"

#include <algorithm>
#include <cstdint>
#include <map>
#include <span>
#include <utility>

#include "fit/options.hpp"
#include "fit/targets.hpp"
#include "support/random.hpp"

namespace aarbcd {

Folds::Folds(const ValidationOptions& validation, const Model& kind, const Labels& labels,
             ConstSpan weights, std::uint64_t seed)
    : weights_(weights), splits_(validation.splits) {
  if (!splits_.empty()) {
    check_splits();
    return;
  }
  std::vector<Index> rows = shuffled_rows(seed);
  require(validation.folds <= std::ssize(rows), "folds", validation.folds,
          concat("at most the ", rows.size(), " rows"));
  dealt_.resize(validation.folds);
  validation.groups.empty() ? deal(kind, labels, std::move(rows))
                            : deal_groups(validation.groups, rows);
}

std::vector<Index> Folds::shuffled_rows(std::uint64_t seed) const {
  std::vector<Index> rows;
  for (Index row = 0; row < std::ssize(weights_); ++row) {
    if (weights_[row] > 0) rows.push_back(row);
  }
  Random(seed).shuffle(std::span(rows));
  return rows;
}

// The largest group first, each to the fold with the fewest rows.
void Folds::deal_groups(std::span<const Index> groups, const std::vector<Index>& rows) {
  if (groups.size() != weights_.size())
    throw Error(concat("there are ", groups.size(), " groups for ", weights_.size(), " rows"));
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

void Folds::deal(const Model& kind, const Labels& given, std::vector<Index> rows) {
  const bool stratify = !kind.classes.empty() && !kind.multilabel;
  const ConstSpan labels = given.values;
  const Index count = std::ssize(dealt_);
  if (stratify) {
    std::stable_sort(rows.begin(), rows.end(),
                     [&](Index a, Index b) { return labels[a] < labels[b]; });
  }
  Index dealt = 0;
  for (Index k = 0; k < std::ssize(rows); ++k) {
    const auto is_same_class = [&](Index other) {
      return other >= 0 && other < std::ssize(rows) && labels[rows[other]] == labels[rows[k]];
    };
    if (!stratify || is_same_class(k - 1) || is_same_class(k + 1)) {
      dealt_[dealt++ % count].test.push_back(rows[k]);
    } else if (kind.loss != Loss::softmax) {
      throw Error(concat("class ", class_text(given, labels[rows[k]]),
                         " has one row; cross-validation needs two"));
    }
  }
  require(count <= dealt, "folds", count,
          concat("at most the ", dealt, " rows that can be left out"));
}

void Folds::check_splits() const {
  for (std::size_t fold = 0; fold < splits_.size(); ++fold) {
    for (const auto* rows : {&splits_[fold].train, &splits_[fold].test}) {
      bool has_weight = false;
      for (const Index row : *rows) {
        if (row < 0 || row >= std::ssize(weights_))
          throw OptionError(concat("split ", fold, " names row ", row, " of ", weights_.size()));
        has_weight = has_weight || weights_[row] > 0;
      }
      if (has_weight) continue;
      throw OptionError(concat("split ", fold, " has no row with a weight to ",
                               rows == &splits_[fold].test ? "test" : "train", " on"));
    }
  }
}

std::vector<double> Folds::training_weights(Index fold) const {
  std::vector<double> kept(weights_.size());
  if (splits_.empty()) {
    std::copy(weights_.begin(), weights_.end(), kept.begin());
    for (const Index row : test_rows(fold)) kept[row] = 0;
  } else {
    for (const Index row : splits_[fold].train) kept[row] += weights_[row];
  }
  return kept;
}

}  // namespace aarbcd
