#include <aarbcd/aarbcd.hpp>
#include <iostream>
#include <vector>

int main() {
  // Four rows and two columns in compressed sparse columns. The arrays are not copied.
  const std::vector<int> offsets{0, 3, 5};
  const std::vector<int> rows{0, 1, 3, 1, 2};
  const std::vector<double> values{1, 2, 1, 1, 3};
  const std::vector<double> labels{3, 4, -2, 3};
  const aarbcd::CscView matrix(4, 2, offsets.data(), rows.data(), values.data());

  const aarbcd::Result result = aarbcd::fit(matrix, labels, {.l2 = 1e-3});
  std::cout << result.model.coefficients[0] << ", within " << result.gap << " of the optimum\n";
  return result.status == aarbcd::Status::converged ? 0 : 1;
}
