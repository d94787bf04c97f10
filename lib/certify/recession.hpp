// Proof that a problem has no minimiser: a ray in the free columns along which some row's loss
// falls and none rises.
#pragma once

#include <vector>

#include "model/point.hpp"

namespace aarbcd {

/// Whether one free column is such a ray, like a word seen in one class alone.
bool has_receding_column(const Problem& problem);

/// Whether the coefficients themselves are one, because all are free and they separate every row.
bool separates_every_row(const Point& point);

/// If this step is one, but for the rounding of its products: whether each row's loss falls along
/// it. Otherwise it is empty.
std::vector<bool> rows_along_ray(const Problem& problem, ConstSpan ray);

}  // namespace aarbcd
