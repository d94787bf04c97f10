// A table whose rows lie on several ranks. Its columns have one type on all of them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/table.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// With it, a table's `lines` and `parts` count the rows of all ranks.
struct TableShare {
  Ranks ranks = {};  ///< a muted one has a single row, in which every cell is missing
  Index first_row = 0;
  Buffer<Index> places = {};  ///< each row's among all, unless they follow each other from that one
  /// The columns of the absorbed term that is divided among the ranks, if there is one.
  std::vector<std::string> divided = {};
};

inline Ranks ranks_of(const Table& table) {
  return table.share ? table.share->ranks : Ranks();
}

/// A row's place among those of all ranks.
inline Index whole_row(const Table& table, Index row) {
  if (!table.share) return row;
  return table.share->places.empty() ? table.share->first_row + row : table.share->places[row];
}

/// Gives a rank's table the lines, the parts and the warnings of all, whose rows follow each other.
/// Returns the place of its first.
Ranks::Place join_places(const Ranks& ranks, Table& table);

/// Makes such a table, which may have no rows, a share. Each row goes to the rank that owns its
/// level of the formula's largest absorbed term, and those levels ascend with the ranks.
void share_rows(const Ranks& ranks, Index first_row, const Formula& formula, Table& table);

/// Throws an OptionError that names `what` if the table is a share.
void require_whole(const Table& table, std::string_view what);

}  // namespace aarbcd
