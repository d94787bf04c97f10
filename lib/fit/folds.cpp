#include "fit/folds.hpp"

#include <algorithm>

#include "fit/options.hpp"
#include "support/random.hpp"

namespace aarbcd {

Folds::Folds(const ValidationOptions& validation, const Model& kind, ConstSpan labels,
             ConstSpan weights, std::uint64_t seed)
    : weights_(weights), splits_(validation.splits) {
  splits_.empty() ? deal(kind, labels, validation.folds, seed) : check_splits();
}

void Folds::deal(const Model& kind, ConstSpan labels, int count, std::uint64_t seed) {
  const bool stratify = !kind.classes.empty() && !kind.multilabel;
  std::vector<Index> rows;
  for (Index row = 0; row < std::ssize(weights_); ++row) {
    if (weights_[row] > 0) rows.push_back(row);
  }
  require(count <= std::ssize(rows), "folds", count, concat("at most the ", rows.size(), " rows"));
  Random(seed).shuffle(std::span(rows));
  if (stratify) {
    std::stable_sort(rows.begin(), rows.end(),
                     [&](Index a, Index b) { return labels[a] < labels[b]; });
  }
  dealt_.resize(count);
  Index dealt = 0;
  for (Index k = 0; k < std::ssize(rows); ++k) {
    const auto is_same_class = [&](Index other) {
      return other >= 0 && other < std::ssize(rows) && labels[rows[other]] == labels[rows[k]];
    };
    if (!stratify || is_same_class(k - 1) || is_same_class(k + 1)) {
      dealt_[dealt++ % count].test.push_back(rows[k]);
    } else if (kind.loss != Loss::softmax) {
      throw Error(concat("class ", labels[rows[k]], " has one row; cross-validation needs two"));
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
