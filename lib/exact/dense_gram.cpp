// Rows are taken a chunk at a time. The leading dense columns are copied into a panel and
// multiplied in register tiles; the others are transposed, and each row adds its outer product.
#include "exact/dense_gram.hpp"

#include <cmath>
#include <numeric>

#include "sparse/tiles.hpp"

namespace aarbcd {
namespace {

constexpr Index kStrip = 12;  // panel columns in three vector registers
constexpr Index kPanelRows = 256;
constexpr Index kSparseRows = 2048;  // the chunk where there is no panel to keep in cache

/// out[i][j] += sum over rows of left[row][i] * right[row][j], for 4 values of i and 12 of j.
AARBCD_INLINE void multiply_strips(const double* left, const double* right, Index rows, double* out,
                                   Index stride) {
  std::array<std::array<Double4, 3>, 4> tile{};
  for (Index row = 0; row < rows; ++row, left += kStrip, right += kStrip) {
#pragma GCC unroll 4
    for (Index i = 0; i < 4; ++i) {
#pragma GCC unroll 3
      for (Index j = 0; j < 3; ++j) tile[i][j] += left[i] * four_at(right + 4 * j);
    }
  }
#pragma GCC unroll 4
  for (Index i = 0; i < 4; ++i) {
#pragma GCC unroll 3
    for (Index j = 0; j < 3; ++j) add_four_at(out + i * stride + 4 * j, tile[i][j]);
  }
}

struct Shape {
  Index size;    // columns
  Index dense;   // the leading ones that go into the panel
  Index strips;  // of the panel
  Index stride;  // of the square of sums, whose lower triangle is used
};

/// One thread's rows.
template <class Columns>
class GramPart {
 public:
  GramPart(Columns column, std::span<const Id> columns, ConstSpan curvature, Shape shape)
      : column_(column),
        columns_(columns),
        curvature_(curvature),
        shape_(shape),
        chunk_(shape.dense > 0 ? kPanelRows : kSparseRows),
        next_(shape.size),
        ends_(shape.size),
        roots_(chunk_),
        panel_(shape.strips * kPanelRows * kStrip),
        row_ends_(chunk_ + 1) {}

  void add_rows(Range rows, double* sums, const Team& team) {
    for (Index c = 0; c < shape_.size; ++c) next_[c] = column_(columns_[c]).seek(rows.begin);
    for (Index first = rows.begin; first < rows.end; first += chunk_) {
      const Range chunk{first, std::min(first + chunk_, rows.end)};
      team.heed_alarm();
      count_sparse(chunk);
      vectorised(team.wide(), [&] {
        for (Index i = 0; i < chunk.size(); ++i) roots_[i] = std::sqrt(curvature_[first + i]);
        fill_panel(chunk);
        transpose_sparse(chunk);
        add_panel(chunk.size(), sums);
        add_sparse(chunk.size(), sums);
      });
    }
  }

 private:
  struct Entry {
    Index column;
    double value;
  };

  void fill_panel(Range chunk) {
    std::fill(panel_.begin(), panel_.end(), 0.0);
    for (Index c = 0; c < shape_.dense; ++c) {
      const auto source = column_(columns_[c]);
      double* place = &panel_[c / kStrip * kPanelRows * kStrip + c % kStrip];
      Index k = next_[c];
      for (; k < source.size && source.rows[k] < chunk.end; ++k) {
        const Index row = source.rows[k] - chunk.begin;
        place[row * kStrip] = roots_[row] * source.values[k];
      }
      next_[c] = k;
    }
  }

  void count_sparse(Range chunk) {
    std::fill(row_ends_.begin(), row_ends_.end(), 0);
    for (Index c = shape_.dense; c < shape_.size; ++c) {
      const auto source = column_(columns_[c]);
      Index k = next_[c];
      for (; k < source.size && source.rows[k] < chunk.end; ++k) {
        ++row_ends_[source.rows[k] - chunk.begin + 1];
      }
      ends_[c] = k;
    }
    std::partial_sum(row_ends_.begin(), row_ends_.end(), row_ends_.begin());
    if (row_ends_.back() <= std::ssize(entries_)) return;
    entries_ = Buffer<Entry>();  // so that the old and the new are never held together
    entries_.resize(row_ends_.back() + row_ends_.back() / 4);
  }

  void transpose_sparse(Range chunk) {
    for (Index c = shape_.dense; c < shape_.size; ++c) {
      const auto source = column_(columns_[c]);
      const Index end = ends_[c];
      for (Index k = std::exchange(next_[c], end); k < end; ++k) {
        const Index row = source.rows[k] - chunk.begin;
        entries_[row_ends_[row]++] = {c, roots_[row] * source.values[k]};
      }
    }
  }

  [[nodiscard]] const double* strip(Index s) const { return &panel_[s * kPanelRows * kStrip]; }

  void add_panel(Index rows, double* sums) const {
    for (Index i = 0; i < shape_.dense; i += 4) {
      for (Index s = 0; s <= i / kStrip; ++s) {
        multiply_strips(strip(i / kStrip) + i % kStrip, strip(s), rows,
                        sums + i * shape_.stride + s * kStrip, shape_.stride);
      }
    }
  }

  void add_sparse(Index rows, double* sums) const {
    const Entry* first = entries_.data();
    for (Index row = 0; row < rows; ++row) {
      const Entry* end = entries_.data() + row_ends_[row];
      for (const Entry* entry = first; entry != end; ++entry) {
        double* out = sums + entry->column * shape_.stride;
        const double value = entry->value;
        for (Index s = 0; s < shape_.strips; ++s) {
#pragma GCC unroll 3
          for (Index j = 0; j < kStrip; j += 4) {
            add_four_at(out + s * kStrip + j, value * four_at(strip(s) + row * kStrip + j));
          }
        }
        for (const Entry* other = first; other <= entry; ++other) {
          out[other->column] += value * other->value;
        }
      }
      first = end;
    }
  }

  Columns column_;
  std::span<const Id> columns_;
  ConstSpan curvature_;
  Shape shape_;
  Index chunk_;
  std::vector<Index> next_;
  std::vector<Index> ends_;
  Buffer<double> roots_;
  Buffer<double> panel_;  // strip by strip, each row-major
  std::vector<Index> row_ends_;
  Buffer<Entry> entries_;
};

Shape shape_of(const Design& design, std::span<const Id> columns) {
  const auto is_dense = [&](Id j) {
    return static_cast<double>(design.length(j)) >=
           kDenseColumnShare * static_cast<double>(design.rows());
  };
  const Index size = std::ssize(columns);
  const Index leading =
      std::find_if_not(columns.begin(), columns.end(), is_dense) - columns.begin();
  const Index strips = (leading + kStrip / 2) / kStrip;
  return {size, std::min(strips * kStrip, size), strips, (size + kStrip - 1) / kStrip * kStrip};
}

/// About what a GramPart takes: its panel, and a chunk's share of the other columns' entries.
double scratch_bytes(const Design& design, std::span<const Id> columns, const Shape& shape) {
  constexpr std::size_t kEntryBytes = 32;  // twice its size, since chunks differ
  const Index chunk = std::min(design.rows(), shape.dense > 0 ? kPanelRows : kSparseRows);
  Index entries = 0;
  for (const Id j : columns.subspan(shape.dense)) entries += design.length(j);
  return array_bytes(shape.strips * kPanelRows * kStrip) +
         2 * array_bytes(kSparseRows + shape.size) +
         array_bytes(entries * chunk / std::max<Index>(design.rows(), 1), kEntryBytes);
}

}  // namespace

CscMatrix dense_gram(const Design& design, std::span<const Id> columns, ConstSpan curvature) {
  const Shape shape = shape_of(design, columns);
  const MemoryBudget& budget = design.budget();
  const Reservation result(budget, CscMatrix::bytes(shape.size * (shape.size + 1) / 2, shape.size),
                           "the exact block's Gram matrix");
  // Each thread fills a square of its own, so fewer threads work where memory is short.
  const Range square{0, shape.stride * shape.stride};
  const double scratch = scratch_bytes(design, columns, shape);
  const Team team = design.team().sized_for(budget.left(), array_bytes(square.end) + scratch);
  const Reservation scratches(budget, team.size() * scratch, "the exact block's Gram matrix");
  PartialSums sums(team, square.end, budget);
  const std::vector<Range> rows = balanced_rows(design, team.size());
  const double* total = sums.collect(square, Team::kSmallWork, [&](int part, double* own) {
    design.with_columns([&](auto column) {
      GramPart(column, columns, curvature, shape).add_rows(rows[part], own, team);
    });
  });

  CscMatrix upper;
  upper.rows = shape.size;
  for (Index c = 0; c < shape.size; ++c) upper.offsets.push_back(upper.nonzeros() + c + 1);
  upper.indices.resize(upper.nonzeros());
  upper.values.resize(upper.nonzeros());
  for (Index c = 0; c < shape.size; ++c) {
    Id* indices = &upper.indices[upper.offsets[c]];
    std::iota(indices, indices + c + 1, 0);
    std::copy_n(total + c * shape.stride, c + 1, &upper.values[upper.offsets[c]]);
  }
  return upper;
}

}  // namespace aarbcd
