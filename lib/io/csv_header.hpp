#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "io/csv_records.hpp"

namespace aarbcd {

struct CsvHeader {
  char delimiter = ',';
  std::vector<std::string> names = {};  ///< without the empty ones at the end
  Index line = 0;                       ///< on which it starts, counted from 0
  Index lines = 0;                      ///< up to its end
  std::size_t bytes = 0;
  Index matches = 0;       ///< how many of the wanted names it has, in any letter case
  bool is_quoted = false;  ///< all of its names are, as in a file that quotes its text
};

/// Finds the header in the start of a file, under any titles: the record that has most of the
/// wanted names, by the delimiter that gives it them, unless one is given.
CsvHeader find_header(std::string_view text, bool is_all, char delimiter,
                      const std::vector<std::string>& wanted);

}  // namespace aarbcd
