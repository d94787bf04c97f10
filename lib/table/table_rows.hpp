// A table's rows, for fitting a model or for applying one.
#pragma once

#include "table/frame.hpp"

namespace aarbcd {

/// The complete rows that have weight, with their labels, and the levels that occur in them.
Frame training_rows(const Table& table, const Formula& formula, bool has_classes, const Team& team,
                    const MemoryBudget& budget);
/// Throws at the place of a negative label.
void require_counts(const Table& table, const Frame& frame);

/// It takes the frame's encoding.
Encoded as_matrix(Frame& frame);

}  // namespace aarbcd
