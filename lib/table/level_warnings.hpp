// Warnings about levels that are probably not what the table's owner meant.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "table/frame.hpp"

namespace aarbcd {

/// Of cells that may differ and are one level.
void warn_of_merged_levels(const TableColumn& column, const Levels& levels,
                           std::vector<std::string>& warnings);
/// Of levels that differ only by case, spacing or punctuation.
void warn_of_similar_levels(std::string_view column, const std::vector<std::string>& levels,
                            Frame& frame, const Ranks& dividing = {});
/// The same for each factor of text, and of a text feature that has a new level in nearly every
/// row.
void warn_of_odd_levels(const Formula& formula, Frame& frame);

}  // namespace aarbcd
