#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "aarbcd/validation.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// The folds of a cross-validation: the caller's splits, or seeded ones that share out the rows.
class Folds {
 public:
  /// The options and the weights, one for each row, must outlive it. Seeded folds take the classes
  /// evenly if each row has one. A softmax class's only row is never left out, since no fit without
  /// it could score it.
  Folds(const ValidationOptions& validation, const Model& kind, const Labels& labels,
        ConstSpan weights, std::uint64_t seed);

  [[nodiscard]] Index count() const { return std::ssize(splits_.empty() ? dealt_ : splits_); }
  [[nodiscard]] const std::vector<Index>& test_rows(Index fold) const {
    return (splits_.empty() ? dealt_ : splits_)[fold].test;
  }
  /// The rows that the fold leaves out have none.
  [[nodiscard]] std::vector<double> training_weights(Index fold) const;

 private:
  [[nodiscard]] std::vector<Index> shuffled_rows(std::uint64_t seed) const;
  void deal(const Model& kind, const Labels& given, std::vector<Index> rows);
  void deal_groups(std::span<const Index> groups, const std::vector<Index>& rows);
  void check_splits() const;

  ConstSpan weights_;
  const std::vector<Split>& splits_;
  std::vector<Split> dealt_;  // with their test rows alone
};

}  // namespace aarbcd
