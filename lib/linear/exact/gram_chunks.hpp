// Reads a block's columns a chunk of rows at a time, each row times the root of its curvature.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "linear/exact/gram_panel.hpp"
#include "matrix/design.hpp"

namespace aarbcd {

/// Some rows of a block: its leading columns in a panel, and the others' entries row by row.
template <class Value>
struct GramChunk {
  struct Entry {
    Index column;
    double value;
  };

  GramChunk(Index dense_columns, Index most_rows)
      : dense(dense_columns), panel(dense_columns), row_ends(most_rows + 1) {}

  Index dense;
  GramPanel<Value> panel;
  std::vector<Index> row_ends;
  Buffer<Entry> entries;
  Index rows = 0;
};

/// From a matrix by columns, sparse or dense. The chunks must follow each other.
template <class Columns>
class ChunksOfColumns {
 public:
  ChunksOfColumns(Columns column, std::span<const Id> block, ConstSpan curvature, Index first_row)
      : column_(column), block_(block), curvature_(curvature), ends_(block.size()) {
    for (const Id j : block) next_.push_back(column(j).seek(first_row));
  }

  template <class Value>
  void read(Range rows, GramChunk<Value>& chunk) {
    chunk.rows = rows.size();
    roots_.resize(rows.size());
    for (Index i = 0; i < rows.size(); ++i) roots_[i] = std::sqrt(curvature_[rows.begin + i]);
    chunk.panel.clear();
    for (Index c = 0; c < chunk.dense; ++c) fill_panel(c, rows, chunk.panel);
    count_entries(rows, chunk);
    for (Index c = chunk.dense; c < std::ssize(block_); ++c) {
      const auto source = column_(block_[c]);
      const Index end = ends_[c];
      for (Index k = std::exchange(next_[c], end); k < end; ++k) {
        const Index row = source.rows[k] - rows.begin;
        chunk.entries[chunk.row_ends[row]++] = {c, roots_[row] * source.values[k]};
      }
    }
  }

 private:
  template <class Value>
  void fill_panel(Index c, Range rows, GramPanel<Value>& panel) {
    const auto source = column_(block_[c]);
    Value* out = panel.row(0) + panel.place(c);
    const double* roots = roots_.data();
    Index k = next_[c];
    if (source.size == std::ssize(curvature_)) {
      for (Index row = 0; row < rows.size(); ++row, ++k)
        out[row * panel.kStrip] = static_cast<Value>(roots[row] * source.values[k]);
    }
    for (; k < source.size && source.rows[k] < rows.end; ++k) {
      const Index row = source.rows[k] - rows.begin;
      out[row * panel.kStrip] = static_cast<Value>(roots[row] * source.values[k]);
    }
    next_[c] = k;
  }

  /// Leaves each row's first entry in row_ends.
  template <class Value>
  void count_entries(Range rows, GramChunk<Value>& chunk) {
    std::vector<Index>& counts = chunk.row_ends;
    std::fill(counts.begin(), counts.end(), 0);
    for (Index c = chunk.dense; c < std::ssize(block_); ++c) {
      const auto source = column_(block_[c]);
      Index k = next_[c];
      for (; k < source.size && source.rows[k] < rows.end; ++k)
        ++counts[source.rows[k] - rows.begin + 1];
      ends_[c] = k;
    }
    std::partial_sum(counts.begin(), counts.end(), counts.begin());
    if (counts.back() <= std::ssize(chunk.entries)) return;
    chunk.entries = decltype(chunk.entries)();  // so that the old and the new are never both held
    chunk.entries.resize(counts.back() + counts.back() / 4);
  }

  Columns column_;
  std::span<const Id> block_;
  ConstSpan curvature_;
  std::vector<Index> next_;
  std::vector<Index> ends_;
  Buffer<double> roots_;
};

/// From a matrix by rows, sparse or dense. Rows without curvature are passed over.
template <class Rows>
class ChunksOfRows {
 public:
  ChunksOfRows(Rows row, const Design& design, std::span<const Id> block, ConstSpan curvature)
      : row_(row), design_(design), block_(block), curvature_(curvature) {}

  template <class Value>
  void read(Range rows, GramChunk<Value>& chunk) {
    if (targets_.empty()) find_targets(chunk);
    const bool is_dense = design_.compressed().is_dense();
    if (!is_dense) chunk.panel.clear();
    chunk.rows = 0;
    Index count = 0;
    for (Index i = rows.begin; i < rows.end; ++i) {
      if (curvature_[i] == 0) continue;
      const double root = std::sqrt(curvature_[i]);
      const auto source = row_(i);
      if (!is_dense && count + source.size >= std::ssize(chunk.entries))
        chunk.entries.resize(count + count / 4 + source.size + 1);
      Value* out = chunk.panel.row(chunk.dense > 0 ? chunk.rows : 0);
      // Each entry is written to both the dense and the sparse part, and counts in only one. That
      // avoids an unpredictable branch.
      const auto put = [&, entries = chunk.entries.data()](Target target, double value) {
        out[target.place] = static_cast<Value>(value);
        entries[count] = {target.column, value};
        count += target.column >= 0 ? 1 : 0;
      };
      if (is_dense) {
        for (Index j = 0; j < source.size; ++j)
          out[targets_[j].place] = static_cast<Value>(root * source.values[j]);
        out[targets_.back().place] = static_cast<Value>(root);
      } else {
        for (Index k = 0; k < source.size; ++k)
          put(targets_[source.indices[k]], root * source.values[k]);
        put(targets_.back(), root);
      }
      chunk.row_ends[chunk.rows++] = count;
    }
  }

 private:
  /// Where a feature's entries go, or the intercept's.
  struct Target {
    Id place;   // in the panel
    Id column;  // among the entries, or -1
  };

  template <class Value>
  void find_targets(const GramChunk<Value>& chunk) {
    targets_.assign(design_.features() + 1, {static_cast<Id>(chunk.panel.spare_place()), -1});
    for (Id c = 0; c < std::ssize(block_); ++c) {
      Target& target = targets_[block_[c]];
      c < chunk.dense ? target.place = static_cast<Id>(chunk.panel.place(c)) : target.column = c;
    }
  }

  Rows row_;
  const Design& design_;
  std::span<const Id> block_;
  ConstSpan curvature_;
  Buffer<Target> targets_;
};

}  // namespace aarbcd
