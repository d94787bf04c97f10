#include "linear/plan/cost.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "linear/exact/dense_gram.hpp"
#include "matrix/to_columns.hpp"

namespace aarbcd {
namespace {

// The products in a sparse Gram matrix are counted on a thousand rows, which is accurate to a few
// per cent. They come in separate windows, in case the rows are sorted.
constexpr Index kWindows = 8;
constexpr Index kWindow = 128;

// What AVX-512 gains over AVX2 on a dense product: an estimate, between the same and twice the
// speed.
constexpr double kWidestGain = 1.7;

}  // namespace

double dense_gram_cost(const Design& design, double rows, double columns, bool may_round) {
  const auto size = static_cast<Index>(columns);
  const bool rounded = may_round && gains_from_rounding(static_cast<Index>(rows), size, size);
  const bool widest = design.team().vectors() == Vectors::widest;
  const double lanes = (rounded ? 2 : 1) * (widest ? kWidestGain : 1);
  return kPerDenseProduct / lanes * rows * columns * columns / 2;
}

double pass_cost(const Design& design) {
  return kPerNonzero * static_cast<double>(design.nonzeros()) +
         kPerVectorEntry * static_cast<double>(design.all_rows() + design.features());
}

double in_place_pass_cost(const Design& design) {
  const CompressedMatrix& lines = design.compressed();
  return lines.is_dense()
             ? kPerDenseByte * lines.bytes() + kPerVectorEntry * static_cast<double>(design.rows())
             : pass_cost(design);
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
  const double share =
      block.is_sampled() ? block.sampled_rows() / static_cast<double>(design.rows()) : 1;
  return (share * gram.cost() + factor_cost(block.factor_flops(), block.factor_entries())) /
         std::max(in_place_pass_cost(design), kLeastPass);
}

double row_gram_cost(const Design& design) {
  const auto rows = static_cast<double>(design.rows());
  const auto features = static_cast<double>(design.features());
  const auto entries = static_cast<double>(design.nonzeros());
  if (design.compressed().is_dense() || kRowsPerDenseEntry * entries >= rows * features) {
    return kPerCopiedEntry * entries + dense_gram_cost(design, features, rows, true);
  }
  const double products = design.team().sum(design.features(), [&](Index j) {
    return square(static_cast<double>(design.length(j))) / 2;
  });
  return 2 * kPerCopiedEntry * entries + kPerSparseProduct * products;
}

GramCost::GramCost(const Design& design, bool may_round)
    : design_(design),
      may_round_(may_round),
      rows_(static_cast<double>(design.all_rows())),
      window_(std::min<Index>(kWindow, design.rows() / kWindows)),
      counts_(design.is_shared() ? design.sample().rows() : kWindows * window_) {}

const CompressedMatrix& GramCost::sampled_columns() {
  if (design_.has_sparse_columns()) return design_.sparse_columns();
  if (sample_) return *sample_;
  std::vector<Range> windows;
  windows.reserve(kWindows);
  for (Index w = 0; w < kWindows; ++w)
    windows.push_back({design_.rows() / kWindows * w, design_.rows() / kWindows * w + window_});
  CscMatrix sample = sample_to_columns(design_.compressed(), windows);
  Reservation held(design_.budget(), CscMatrix::bytes(sample.nonzeros(), sample.columns()),
                   "planning");
  return sample_.emplace(std::move(sample), false, std::move(held));
}

void GramCost::add(Id j) {
  const auto length = static_cast<double>(design_.length(j));
  size_ += 1;
  if (is_dense_column(design_, j)) {
    dense_ += 1;
    dense_entries_ += length;
    return;
  }
  sparse_entries_ += length;
  if (design_.is_shared()) {
    return design_.sample().with_columns([&](auto column) {
      for (const Index row : std::span(column(j).rows, column(j).size))
        sampled_products_ += ++counts_[row];
    });
  }
  design_.with_columns_of(sampled_columns(), [&](auto column) {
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
  // If the block has most of a matrix that is stored by rows, the rows are read in place, which
  // halves the cost of copying.
  const bool by_rows = design_.compressed().are_rows() && is_dense() &&
                       2 * entries() >= static_cast<double>(design_.nonzeros());
  const double copying = kPerCopiedEntry * entries() / (by_rows ? 2 : 1);
  if (!is_dense()) return copying + kPerSparseProduct * products();
  return copying + dense_gram_cost(design_, rows_, dense_, may_round_) +
         kPerMixedProduct * dense_ * sparse_entries_ + kPerSparseProduct * sparse_products();
}

}  // namespace aarbcd
