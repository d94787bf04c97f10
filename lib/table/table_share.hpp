// A table whose rows lie on several ranks. Its columns have one type on all of them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/table.hpp"
#include "support/ranks.hpp"
#include "support/text.hpp"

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

/// Throws an OptionError that names `what` if the table is a share.
inline void require_whole(const Table& table, std::string_view what) {
  if (table.share)
    throw OptionError(concat(what, " cannot go with a table that is split under MPI"));
}

}  // namespace aarbcd
