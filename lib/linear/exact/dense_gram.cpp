// The Gram matrix C' D C of columns that mix dense and sparse, a chunk of rows at a time. The
// leading dense columns are multiplied as a blocked matrix product. For the sparse ones, each row
// adds its outer product, so that the work follows their nonzeros.
#include "linear/exact/dense_gram.hpp"

#include <algorithm>
#include <numeric>
#include <type_traits>
#include <utility>
#include <vector>

#include "linear/exact/gram_chunks.hpp"
#include "matrix/tiles.hpp"

namespace aarbcd {
namespace {

constexpr Index kSparseRows = 2048;  // the chunk where there is no panel to keep in cache
// With fewer columns, reading the matrix once more costs as much as single precision saves.
constexpr Index kLeastRoundedColumns = 256;
// A Gram matrix with fewer products than this takes some milliseconds, and may as well be exact.
constexpr double kLeastRoundedProducts = 2e8;

/// How a thread's sums lie in memory. A dense column has a row that goes to the end of its strip.
/// A sparse one has a whole row, since its products land on either side of the diagonal.
struct Shape {
  Index size;
  Index dense;  // the leading columns, which go into the panel
  Index chunk_rows;
  std::vector<Index> starts;
};

template <class Value>
Shape shape_of(const Design& design, std::span<const Id> columns) {
  constexpr Index kStrip = GramPanel<Value>::kStrip;
  const Index size = std::ssize(columns);
  const auto is_dense = [&](Id j) { return is_dense_column(design, j); };
  const Index leading =
      std::find_if_not(columns.begin(), columns.end(), is_dense) - columns.begin();
  const bool all = std::is_same_v<Value, float> || size - leading < std::min(leading, kStrip / 2);
  const Index dense = all ? size : std::min((leading + kStrip / 2) / kStrip * kStrip, size);
  const auto whole_strips = [](Index count) { return GramPanel<Value>::strips(count) * kStrip; };
  Shape shape{size, dense, dense > 0 ? GramPanel<Value>::kRows : kSparseRows, {0}};
  for (Index i = 0; i < std::max(size, whole_strips(dense)); ++i) {
    shape.starts.push_back(shape.starts.back() +
                           whole_strips(i < whole_strips(dense) ? i + 1 : size));
  }
  return shape;
}

/// Adds the products of each sparse entry with the panel's row and with the entries before it.
void add_sparse(GramChunk<double>& chunk, const Index* starts, double* sums) {
  constexpr Index kStrip = GramPanel<double>::kStrip;
  const auto* first = chunk.entries.data();
  for (Index row = 0; row < chunk.rows; ++row) {
    const auto* end = chunk.entries.data() + chunk.row_ends[row];
    for (const auto* entry = first; entry != end; ++entry) {
      double* out = sums + starts[entry->column];
      const double value = entry->value;
      for (Index c = 0; c < chunk.dense; c += kStrip)
        add_scaled(kStrip, value, chunk.panel.row(row) + chunk.panel.place(c), out + c);
      for (const auto* other = first; other <= entry; ++other)
        out[other->column] += value * other->value;
    }
    first = end;
  }
}

template <class Value, class Chunks>
void add_rows(Chunks chunks, Range rows, const Shape& shape, const Team& team, double* sums) {
  GramChunk<Value> chunk(shape.dense, shape.chunk_rows);
  for (Index first = rows.begin; first < rows.end; first += shape.chunk_rows) {
    team.heed_alarm();
    vectorised(team.vectors(), [&] {
      chunks.read({first, std::min(first + shape.chunk_rows, rows.end)}, chunk);
    });
    chunk.panel.add_gram({chunk.rows, shape.dense}, shape.starts.data(), sums, team.vectors());
    if constexpr (std::is_same_v<Value, double>) {
      if (shape.dense == shape.size) continue;
      fully_vectorised(team.vectors(), [&] { add_sparse(chunk, shape.starts.data(), sums); });
    }
  }
}

/// About what a thread takes beside its sums: its panel, and a chunk's share of the other entries.
template <class Value>
double scratch_bytes(const Design& design, std::span<const Id> columns, const Shape& shape) {
  constexpr std::size_t kEntryBytes = 32;  // twice its size, since chunks differ
  const Index chunk = std::min(design.rows(), shape.chunk_rows);
  const Index entries = design.local_entries_of(columns.subspan(shape.dense));
  return GramPanel<Value>::bytes(shape.dense) + 2 * array_bytes(kSparseRows + shape.size) +
         design.vector_bytes(0, design.compressed().are_rows() ? 1 : 0) +
         array_bytes(entries * chunk / std::max<Index>(design.rows(), 1), kEntryBytes);
}

CscMatrix upper_triangle(const double* sums, const Shape& shape, const Team& team) {
  CscMatrix upper;
  upper.rows = shape.size;
  for (Index c = 0; c < shape.size; ++c) upper.offsets.push_back(upper.nonzeros() + c + 1);
  upper.indices.resize(upper.nonzeros());
  upper.values.resize(upper.nonzeros());
  team.run(
      [&](int part) {
        for (Index c = part; c < shape.size; c += team.size()) {
          Id* indices = &upper.indices[upper.offsets[c]];
          double* values = &upper.values[upper.offsets[c]];
          std::iota(indices, indices + c + 1, 0);
          std::copy_n(sums + shape.starts[c], c + 1, values);
          for (Index r = shape.dense; r < c; ++r) values[r] += sums[shape.starts[r] + c];
        }
      },
      upper.nonzeros() / 4);
  return upper;
}

template <class Value>
CscMatrix gram_in(const Design& design, std::span<const Id> columns, ConstSpan curvature) {
  const Shape shape = shape_of<Value>(design, columns);
  const MemoryBudget& budget = design.budget();
  const Reservation result(budget, CscMatrix::bytes(shape.size * (shape.size + 1) / 2, shape.size),
                           "the exact block's Gram matrix");
  // Each thread fills sums of its own, so fewer threads work where memory is short.
  const Range all{0, shape.starts.back()};
  const double scratch = scratch_bytes<Value>(design, columns, shape);
  const Team team = design.team().sized_for(budget.left(), array_bytes(all.end) + scratch);
  const Reservation scratches(budget, team.size() * scratch, "the exact block's Gram matrix");
  PartialSums sums(team, all.end, budget);
  // Rows hold every column, so a small block is better read from sparse columns that are there.
  const bool is_small = 2 * design.entries_of(columns) < design.nonzeros();
  const CompressedMatrix& lines =
      is_small && design.has_sparse_columns() ? design.sparse_columns() : design.compressed();
  const std::vector<Range> rows = balanced_rows(design, team.size());
  const double* total = sums.collect(all, Team::kSmallWork, [&](int part, double* local) {
    const auto add = [&](auto chunks) {
      add_rows<Value>(std::move(chunks), rows[part], shape, team, local);
    };
    if (lines.are_rows()) {
      lines.with([&](auto row) { add(ChunksOfRows(row, design, columns, curvature)); });
    } else {
      design.with_columns_of(lines, [&](auto column) {
        add(ChunksOfColumns(column, columns, curvature, rows[part].begin));
      });
    }
  });
  CscMatrix upper = upper_triangle(total, shape, team);
  design.row_sums().finish(Span(upper.values));
  return upper;
}

}  // namespace

bool gains_from_rounding(Index rows, Index columns, Index dense_columns) {
  return 2 * dense_columns >= columns && columns >= kLeastRoundedColumns &&
         static_cast<double>(rows) * square(static_cast<double>(columns)) / 2 >=
             kLeastRoundedProducts;
}

CscMatrix dense_gram(const Design& design, std::span<const Id> columns, ConstSpan curvature,
                     bool rounded) {
  if (columns.size() == 1 && columns.front() == design.features()) {  // the intercept needs no pass
    CscMatrix total;
    total.rows = 1;
    total.add(0, design.row_sums().sum([&](Index i) { return curvature[i]; }));
    total.end_column();
    return total;
  }
  return rounded ? gram_in<float>(design, columns, curvature)
                 : gram_in<double>(design, columns, curvature);
}

}  // namespace aarbcd
