#pragma once

#include "fit/model_checks.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// Gives the first rank the encoding with every rank's levels of the divided terms. On the others
/// those terms have no levels.
Encoding whole_encoding(const Frame& frame, Encoding own);

/// A table's model is of use only on the first rank, so the others keep none of its columns.
inline void keep_on_first(const Ranks& ranks, Model& model) {
  if (!ranks.is_first()) model = without_columns(model);
}

}  // namespace aarbcd
