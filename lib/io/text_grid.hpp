// A small table of text, for people or for a paper.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/regression.hpp"

namespace aarbcd {

struct GridCell {
  std::string text = {};
  bool is_number = false;  ///< it then needs no escaping
  int stars = 0;
};

using GridRow = std::vector<GridCell>;

/// Every row has as many cells as the head. The first column is set left, and the others right.
struct Grid {
  GridRow head = {};
  std::vector<std::vector<GridRow>> sections = {};  ///< rules lie between them
  std::vector<std::string> notes = {};
};

/// CSV leaves out the stars and the notes.
std::string render(const Grid& grid, TableFormat format);

/// For XML and HTML.
std::string xml_escaped(std::string_view given);

}  // namespace aarbcd
