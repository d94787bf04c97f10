#pragma once

#include <span>
#include <vector>

#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Columns in blocks. A column's place in `columns` is its position: solvers index by position,
/// so that a block is one range. The last block is the exact one, and may be empty.
struct Partition {
  Buffer<Id> columns;
  std::vector<Index> starts = {0};

  [[nodiscard]] Index size() const { return std::ssize(columns); }
  [[nodiscard]] Index blocks() const { return std::ssize(starts) - 1; }
  [[nodiscard]] Index last() const { return blocks() - 1; }
  [[nodiscard]] Range block(Index i) const { return {starts[i], starts[i + 1]}; }
  [[nodiscard]] std::span<const Id> columns_of(Index i) const {
    return std::span(columns).subspan(starts[i], block(i).size());
  }

  void add_block(std::span<const Id> members) {
    columns.insert(columns.end(), members.begin(), members.end());
    starts.push_back(size());
  }
};

}  // namespace aarbcd
