#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "linear/exact/cholesky.hpp"
#include "support/budget.hpp"
#include "support/long_work.hpp"

namespace aarbcd {

/// The entries of  Z = (L L')^-1  at the nonzeros of L, by the recurrence of Takahashi, Fagan and
/// Chin (1973). From the last column to the first, and for i > j in column j's pattern,
///
///   Z_ij = -sum_{k > j} Z_ik L_kj / L_jj,     Z_jj = (1 / L_jj - sum_{k > j} Z_jk L_kj) / L_jj.
///
/// It takes about twice the work of the factorisation.
class SelectedInverse {
 public:
  static constexpr std::string_view kName = "the inverse of the absorbed levels' matrix";
  /// Its peak memory. The factor need not have its values yet.
  static double bytes(const SparseFactor& factor);

  /// The factor must outlive it.
  SelectedInverse(const SparseFactor& factor, const Team& team, const MemoryBudget& budget,
                  LongWork& work);

  /// Writes Z on these ascending columns of L, which must be a clique of its pattern.
  void gather(std::span<const Index> columns, double* out, Index stride) const;

 private:
  const SparseFactor& factor_;
  Reservation held_;
  std::vector<Id> node_of_;    // by column
  std::vector<Index> starts_;  // of each supernode's values, which lie like those of L
  Buffer<double> values_;
};

}  // namespace aarbcd
