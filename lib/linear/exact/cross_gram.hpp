#pragma once

#include <functional>
#include <span>

#include "matrix/design.hpp"
#include "matrix/plain_column.hpp"

namespace aarbcd {

/// The new part of a Gram matrix that gains some columns:  out(i)[j] = x_i' diag(curvature) x_j for
/// each i from `first_new` on, and j up to i. It reads the old columns once for every strip of new
/// ones.
void cross_gram(const Design& design, std::span<const PlainColumn> columns, Index first_new,
                ConstSpan curvature, const std::function<double*(Index)>& out);

}  // namespace aarbcd
