#include "plan/cost.hpp"

#include <algorithm>

#include "exact/dense_gram.hpp"

namespace aarbcd {
namespace {

// Two thousand rows give the count to a few per cent; spread out, in case the rows are sorted.
constexpr Index kWindows = 8;
constexpr Index kWindow = 256;

}  // namespace

double pass_cost(const Design& design) {
  return kPerNonzero * static_cast<double>(design.nonzeros()) +
         kPerVectorEntry * static_cast<double>(design.rows() + design.features());
}

double factor_cost(double flops, double entries) {
  return kPerFactorFlop * flops + kPerFactorEntry * entries;
}

double dense_factor_cost(double size) {
  return factor_cost(size * size * size / 3, size * size / 2);
}

double refactoring_passes(const Design& design, const ExactBlock& block) {
  GramCost gram(design);
  for (const Id j : block.columns()) gram.add(j);
  return (gram.cost() + factor_cost(block.factor_flops(), block.factor_entries())) /
         std::max(pass_cost(design), kLeastPass);
}

GramCost::GramCost(const Design& design)
    : design_(design),
      rows_(static_cast<double>(design.rows())),
      window_(std::min<Index>(kWindow, design.rows() / kWindows)),
      counts_(kWindows * window_) {}

void GramCost::add(Id j) {
  const auto length = static_cast<double>(design_.length(j));
  size_ += 1;
  if (length >= kDenseColumnShare * rows_) {
    dense_ += 1;
    dense_entries_ += length;
    return;
  }
  sparse_entries_ += length;
  design_.with_columns([&](auto column) {
    const auto source = column(j);
    for (Index w = 0; w < kWindows; ++w) {
      const Index first = design_.rows() / kWindows * w;
      for (Index k = source.seek(first); k < source.size && source.rows[k] < first + window_; ++k) {
        sampled_products_ += ++counts_[w * window_ + source.rows[k] - first];
      }
    }
  });
}

bool GramCost::is_dense() const {
  return uses_dense_gram(static_cast<Index>(size_), static_cast<Index>(dense_));
}

double GramCost::sparse_products() const {
  return sampled_products_ * rows_ / std::max(1.0, static_cast<double>(counts_.size()));
}

double GramCost::products() const {
  return sparse_products() + dense_entries_ / rows_ * (dense_entries_ / 2 + sparse_entries_);
}

double GramCost::cost() const {
  const double copying = kPerCopiedEntry * entries();
  if (!is_dense()) return copying + kPerSparseProduct * products();
  return copying + kPerDenseProduct * rows_ * dense_ * dense_ / 2 +
         kPerMixedProduct * dense_ * sparse_entries_ + kPerSparseProduct * sparse_products();
}

}  // namespace aarbcd
