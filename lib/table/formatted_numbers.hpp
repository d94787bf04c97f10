// Numbers as a spreadsheet shows them: 1,234.50, -$12, (1 234,5 €) or 12.5%.
#pragma once

#include <optional>
#include <string_view>

namespace aarbcd {

struct FormattedNumber {
  double value = 0;            ///< 12% is 0.12
  std::string_view unit = {};  ///< its currency or per cent sign
  bool is_bare = true;         ///< it has no unit, groups or brackets, and an ASCII sign
  bool is_bracketed = false;
};

/// The cell as a number with this decimal mark. The other mark, a space or an apostrophe may stand
/// between groups of three digits, or of two before the last as in India.
std::optional<FormattedNumber> read_formatted(std::string_view cell, char decimal);

}  // namespace aarbcd
