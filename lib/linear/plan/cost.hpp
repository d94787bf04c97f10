// What passes, Gram matrices and factors cost, in nanoseconds on one core. Costs are predicted from
// the pattern, never timed, so that a run can be repeated bit for bit.
#pragma once

#include <optional>
#include <vector>

#include "linear/exact/exact_block.hpp"

namespace aarbcd {

// Measured on a current x86 server. Only their ratios matter.
inline constexpr double kPerNonzero = 1.3;        ///< in X p and X' r together
inline constexpr double kPerDenseByte = 0.1;      ///< of an array, in the same two products
inline constexpr double kPerVectorEntry = 2;      ///< of the vector work in a pass
inline constexpr double kPerDenseProduct = 0.06;  ///< of two dense columns' entries, with AVX2
inline constexpr double kPerMixedProduct = 0.12;  ///< of a dense and a sparse column's
inline constexpr double kPerSparseProduct = 1;    ///< of two sparse columns'
inline constexpr double kPerCopiedEntry = 4;      ///< turning a block into rows
inline constexpr double kPerFactorFlop = 0.03;    ///< inside CHOLMOD's BLAS calls
inline constexpr double kPerFactorEntry = 15;     ///< allocating, copying and permuting it
inline constexpr double kPerOrderedProduct = 40;  ///< forming and ordering a sparse Gram matrix
inline constexpr double kLeastPass = 5e4;         ///< small problems are always worth a factor
inline constexpr double kPerRound = 2e4;          ///< a sum over the ranks, on a fast network
inline constexpr double kPerLocalRound = 2e3;     ///< the same through shared memory

/// One product with X and one with X'.
double pass_cost(const Design& design);
/// The same on the matrix where it lies, which is far less for an array.
double in_place_pass_cost(const Design& design);
/// Of dense columns' Gram matrix, over the given number of rows.
double dense_gram_cost(const Design& design, double rows, double columns, bool may_round);
double factor_cost(double flops, double entries);
double dense_factor_cost(double size);
/// Forming and factoring the block again, in passes.
double refactoring_passes(const Design& design, const ExactBlock& block);

/// Forming X X'.
double row_gram_cost(const Design& design);

/// The cost of a growing block's Gram matrix. A row with k entries takes k (k + 1) / 2 products,
/// which are counted in a few windows of rows.
class GramCost {
 public:
  explicit GramCost(const Design& design, bool may_round = false);

  void add(Id j);

  [[nodiscard]] double size() const { return size_; }
  [[nodiscard]] double entries() const { return dense_entries_ + sparse_entries_; }
  [[nodiscard]] bool is_dense() const;
  /// The multiplications in a purely sparse product.
  [[nodiscard]] double products() const;
  [[nodiscard]] double cost() const;

 private:
  const CompressedMatrix& sampled_columns();
  [[nodiscard]] double sparse_products() const;

  const Design& design_;
  bool may_round_;
  std::optional<CompressedMatrix> sample_;  // the windows, where the matrix is by rows
  double rows_;
  Index window_;
  std::vector<int> counts_;
  double size_ = 0;
  double dense_ = 0;
  double dense_entries_ = 0;
  double sparse_entries_ = 0;
  double sampled_products_ = 0;
};

}  // namespace aarbcd
