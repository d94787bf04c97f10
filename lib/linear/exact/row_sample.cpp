#include "linear/exact/row_sample.hpp"

#include <algorithm>

#include "matrix/kernels.hpp"
#include "support/random.hpp"

namespace aarbcd {

// The draws are stratified: one row comes from each stretch whose probabilities add up to 1. They
// are not evenly spaced, since data often repeats with a period.
void sample_curvature(ConstSpan curvature, double count, Buffer<double>& sampled) {
  const Index rows = std::ssize(curvature);
  const double unit = sum_terms(rows, ArrayAt{curvature.data()}) / count;
  sampled.resize(rows);
  Random random(0);
  double reached = 0;
  double stretch = 0;
  double next = random.uniform();
  for (Index i = 0; i < rows; ++i) {
    sampled[i] = curvature[i];
    if (curvature[i] >= unit) continue;
    reached += curvature[i] / unit;
    for (sampled[i] = 0; next < reached; next = ++stretch + random.uniform()) sampled[i] += unit;
  }
}

}  // namespace aarbcd
