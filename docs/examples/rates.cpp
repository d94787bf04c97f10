#include <aarbcd/aarbcd.hpp>
#include <iostream>
#include <vector>

int main() {
  // Claims on four policies, as a dense array by rows.
  const std::vector<double> cells{1, 0.5, 0, 1.5, 1, 2, 0, 0.1};
  const std::vector<double> claims{1, 0, 4, 1};
  const std::vector<double> log_exposure{0, -1, 0.5, 0};
  const aarbcd::DenseView matrix(4, 2, cells.data(), aarbcd::DenseView::Order::by_rows);

  // The first column is unpenalised, and the rows have no weights.
  const aarbcd::Options options{.loss = aarbcd::Loss::poisson, .penalty_factors = {0, 1}};
  const aarbcd::Result result = aarbcd::fit(matrix, claims, options, {}, log_exposure);
  std::cout << aarbcd::predict(result.model, matrix, log_exposure)[0] << '\n';
  return result.status == aarbcd::Status::converged ? 0 : 1;
}
