#include "matrix/gram_operator.hpp"

#include <algorithm>
#include <span>

namespace aarbcd {
namespace {

/// A pair of numbers for each variable, side by side so that one cache line serves both.
Double2* pairs_in(Buffer<double>& scratch) {
  return reinterpret_cast<Double2*>(scratch.data());
}

}  // namespace

GramOperator::GramOperator(const Design& design)
    : design_(design),
      team_(design.team()),
      lines_(design.compressed()),
      held_(lines_.are_rows() ? design.reserve_vectors(0, 2 * team_.size() + 1)
                              : design.reserve_vectors(1, 0)),
      scratch_(lines_.are_rows() ? team_.size() : 1) {
  for (Buffer<double>& each : scratch_)
    each.resize(lines_.are_rows() ? 2 * (design.features() + 1) : design.rows());
}

/// Calls add_row(the thread's scratch, row number, row, its typed values) for every row.
template <class AddRow>
void GramOperator::for_rows(const AddRow& add_row) {
  const std::vector<Index> splits = lines_.splits(team_.size());
  lines_.with([&](auto line) {
    lines_.values().with([&](const auto* values) {
      team_.run([&](int part) {
        vectorised(team_.vectors(), [&, &scratch = scratch_[part]] {
          for (Index i = splits[part], end = splits[part + 1]; i < end; ++i)
            add_row(scratch, i, line(i), values + line.offsets[i]);
        });
      });
    });
  });
}

// Each pair is p_j beside the thread's share of the product.
void GramOperator::multiply_sparse_rows(ConstSpan curvature, Span p) {
  const Index features = design_.features();
  team_.run(
      [&](int part) {
        Double2* pairs = pairs_in(scratch_[part]);
        pairs[features] = Double2{};
        for (Index j = 0; j < std::ssize(p); ++j) pairs[j] = Double2{p[j], 0};
      },
      features);
  for_rows([=, by_row = curvature.data()](Buffer<double>& scratch, Index i, auto row,
                                          const auto* values) {
    if (by_row[i] == 0) return;
    double* cells = scratch.data();
    const double margin = sum_terms(row.size, [&](Index k) {
      __builtin_prefetch(cells + 2 * Index{row.later[k]}, 1);
      return values[k] * cells[2 * Index{row.indices[k]}];
    });
    const double slope = by_row[i] * (margin + cells[2 * features]);
#pragma GCC unroll 4
    for (Index k = 0; k < row.size; ++k) cells[2 * Index{row.indices[k]} + 1] += slope * values[k];
    cells[2 * features + 1] += slope;
  });
  team_.for_each(std::ssize(p), [&](Index j) {
    p[j] = 0;
    for (const Buffer<double>& each : scratch_) p[j] += each[2 * j + 1];
  });
}

void GramOperator::multiply_dense_rows(ConstSpan curvature, Span p) {
  const Index features = design_.features();
  const double intercept = design_.has_intercept() ? p.back() : 0;
  for (Buffer<double>& each : scratch_) std::fill(each.begin(), each.end(), 0.0);
  for_rows([&](Buffer<double>& sums, Index i, auto /*row*/, const auto* values) {
    if (curvature[i] == 0) return;
    const double slope = curvature[i] * (dot<kBytesAhead>(features, values, p.data()) + intercept);
    add_scaled(features, slope, values, sums.data());
    sums[features] += slope;
  });
  std::fill(p.begin(), p.end(), 0.0);
  for (const Buffer<double>& each : scratch_) add_scaled(std::ssize(p), 1, each.data(), p.data());
}

void GramOperator::multiply(ConstSpan curvature, Span p) {
  if (lines_.are_rows())
    return lines_.is_dense() ? multiply_dense_rows(curvature, p)
                             : multiply_sparse_rows(curvature, p);
  const Span rows = scratch_.front();
  design_.multiply(p, rows);
  team_.for_each(design_.rows(), [&](Index i) { rows[i] *= curvature[i]; });
  design_.correlate(rows, p);
}

void GramOperator::find_moments(ConstSpan curvature, Span sums, Span squares) {
  const auto keep = [&](Index j, Double2 moments) {
    sums[j] = moments[0];
    squares[j] = moments[1];
  };
  if (!lines_.are_rows()) {
    const std::vector<Index> splits = lines_.splits(team_.size());
    return design_.with_columns_of(lines_, [&](auto column) {
      team_.run([&](int part) {
        for (Index j = splits[part]; j < splits[part + 1]; ++j) {
          const auto source = column(j);
          keep(j, sum_pairs(source.size, [&](Index k) {
                 return curvature[source.rows[k]] * source.values[k] * Double2{1, source.values[k]};
               }));
        }
      });
    });
  }
  team_.run([&](int part) { std::ranges::fill(scratch_[part], 0.0); }, design_.features());
  for_rows(
      [by_row = curvature.data()](Buffer<double>& scratch, Index i, auto row, const auto* values) {
        Double2* pairs = pairs_in(scratch);
        for (Index k = 0; k < row.size && by_row[i] != 0; ++k) {
          __builtin_prefetch(pairs + row.later[k], 1);
          pairs[row.indices[k]] += by_row[i] * values[k] * Double2{1, values[k]};
        }
      });
  team_.for_each(design_.features(), [&](Index j) {
    Double2 total{};
    for (Buffer<double>& each : scratch_) total += pairs_in(each)[j];
    keep(j, total);
  });
}

}  // namespace aarbcd
