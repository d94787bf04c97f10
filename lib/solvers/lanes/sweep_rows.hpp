#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "solvers/lanes/panel_problem.hpp"

namespace aarbcd {

/// The rows that have weight, laid out for dual sweeps on a panel: shuffled, in single precision,
/// with the intercept as one more entry, and without the columns that have a single entry. The
/// other columns have positions. An array's rows stay where they are: they have no entries here,
/// and all of its columns have positions. Threads share it.
struct SweepRows {
  /// Rows are sampled in blocks of this many, within which they are sorted by length, so that the
  /// processor can predict where each ends.
  static constexpr Index kBlock = 64;

  struct Entry {
    Id position;
    float value;
  };
  struct Row {
    Index first;  ///< of its entries, which end where the next row's begin
    Id id;
    Id prompt_entries;  ///< they come first, and no other thread meets their columns in this block
    double weight;
    double offset;
    double singleton_term;  ///< sum x_j^2 / l2_j over its single-entry columns
  };
  /// Where a variable is: at a position, or else alone in a row, where w = multiple alpha.
  struct Place {
    Id position = -1;
    Id row = 0;
    double multiple = 0;
  };

  /// For panels of this width, each of which is offered these threads.
  SweepRows(const PanelProblem& problem, std::uint64_t seed, Index width, const Team& offered);
  /// Whether single precision can hold the problem's numbers.
  static bool is_in_range(const Problem& problem);

  [[nodiscard]] Index size() const { return std::ssize(rows) - 1; }
  [[nodiscard]] std::span<const Entry> entries_of(Index row) const {
    return {entries.data() + rows[row].first, entries.data() + rows[row + 1].first};
  }

  [[nodiscard]] std::span<const Entry> waiting_entries_of(Index row) const {
    return entries_of(row).subspan(rows[row].prompt_entries);
  }
  [[nodiscard]] Index blocks() const { return (size() + kBlock - 1) / kBlock; }
  [[nodiscard]] Range rows_of(Index block) const {
    return {block * kBlock, std::min((block + 1) * kBlock, size())};
  }

  Team team;  ///< that shares one sweep
  Reservation held;
  Buffer<Row> rows;
  Buffer<Entry> entries;
  std::vector<Place> places;
  std::vector<Id> columns;               ///< the variable at each position
  std::vector<double> proximal_weights;  ///< M / rho, by position
  double intercept_weight = 0;           ///< see intercept_gap_weight
  double first_rho = 0;
  Index all_rows = 0;  ///< its size on all ranks
};

}  // namespace aarbcd
