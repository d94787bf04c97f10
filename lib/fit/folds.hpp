#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "fit/fitter.hpp"

namespace aarbcd {

/// The folds of a cross-validation: the caller's splits, or seeded ones that share out the rows.
class Folds {
 public:
  /// The arguments must outlive it. Seeded folds are stratified by the largest absorbed factor, so
  /// that each level is seen in training, and within that by class if each row has one. A softmax
  /// class's only row is never left out, since no fit without it could score it.
  Folds(const ValidationOptions& validation, const Fitter& fitter);

  [[nodiscard]] Index count() const { return std::ssize(splits()); }
  [[nodiscard]] const std::vector<Index>& test_rows(Index fold) const {
    return splits()[fold].test;
  }
  [[nodiscard]] Fold fold(Index fold) const;

 private:
  [[nodiscard]] const std::vector<Split>& splits() const {
    return given_.empty() ? dealt_ : given_;
  }
  [[nodiscard]] double weight(Index row) const {
    return sample_.weights.empty() ? 1 : sample_.weights[row];
  }
  /// The bits that decide a row's turn, wherever it lies and whichever other rows there are.
  [[nodiscard]] std::uint64_t lot_of(Index row) const;
  void deal(const Fitter& fitter, std::vector<Index> rows);
  void deal_groups(std::span<const Index> groups, const std::vector<Index>& rows);
  void check_splits() const;

  const Sample& sample_;
  std::uint64_t seed_;
  const std::vector<Split>& given_;
  std::vector<Split> dealt_;  // with their test rows alone
};

}  // namespace aarbcd
