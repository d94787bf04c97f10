#pragma once

#include <functional>
#include <vector>

#include "matrix/design.hpp"

namespace aarbcd {

/// The groups of two or more variables with the same rows, of which one at least `matters`.
/// Each group ascends. Columns with one entry are left out.
std::vector<std::vector<Id>> groups_with_one_pattern(const Design& design,
                                                     const std::function<bool(Id)>& matters);

}  // namespace aarbcd
