#pragma once

#include "matrix/design.hpp"

namespace aarbcd {

/// A curvature D~ that is 0 on all but about `count` rows, and whose Gram matrix estimates that of
/// D without bias (sub-sampled Newton: Xu, Yang, Roosta, Re and Mahoney 2016). Row i is kept with
/// the probability  p_i = min(1, c D_i),  and then has  D_i / p_i.  The same D gives the same rows.
void sample_curvature(ConstSpan curvature, double count, Buffer<double>& sampled);

}  // namespace aarbcd
