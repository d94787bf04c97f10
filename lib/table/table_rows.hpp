// A table's rows, for fitting a model or for applying one.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "model/family.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// The complete rows that have weight, with their labels, and the levels that occur in them. The
/// formula must be in the table's spelling.
Frame training_rows(const Table& table, const Formula& formula, bool has_classes, const Team& team,
                    const MemoryBudget& budget);
/// Throws complaint(value) at the place of the first of a frame's values that breaks a rule.
template <class Test, class Complaint>
void require_each(const Table& table, const Frame& frame, ConstSpan values, const std::string& name,
                  const Test& holds, const Complaint& complaint) {
  frame.ranks().together([&] {
    const auto wrong = std::ranges::find_if_not(values, holds);
    if (wrong != values.end() && !frame.ranks().is_muted())
      fail_at(table, frame.row_in_table(wrong - values.begin()), {name}, complaint(*wrong));
  });
}

/// Throws at the place of a label outside the loss's domain.
void require_allowed_labels(const Table& table, const Frame& frame, const Family& family);

/// Each row's level in the named column, if there is a name. A row without one is on its own.
std::vector<Index> groups_of(const Table& table, const Frame& frame, const std::string& column);

/// Turns splits, groups and a scorer that count the table's rows into ones that count the frame's,
/// which must outlive them. `group_column` gives the groups if it is not empty.
void count_frame_rows(const Table& table, const Frame& frame, const std::string& group_column,
                      ValidationOptions& validation);

/// It takes the frame's encoding.
Encoded as_matrix(Frame& frame);

}  // namespace aarbcd
