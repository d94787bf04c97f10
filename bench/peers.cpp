// The C++ peers, built for this machine's instruction set. Both solve ridge regression as least
// squares on the data stacked over sqrt(l2) I; stacking is not timed.
#include <Eigen/CholmodSupport>
#include <Eigen/IterativeLinearSolvers>
#include <algorithm>
#include <cmath>
#include <string>

#include "common/program.hpp"

namespace aarbcd::bench {
namespace {

using ByColumns = Eigen::SparseMatrix<double>;

ByColumns stacked(const Dataset& data, const Options& options) {
  const Index features = std::ssize(data.features);
  ByColumns matrix(data.rows + features, features + (options.intercept ? 1 : 0));
  matrix.reserve(data.offsets.back() + features + data.rows);
  for (Index j = 0; j < features; ++j) {
    matrix.startVec(j);
    for (Index k = data.offsets[j]; k < data.offsets[j + 1]; ++k) {
      matrix.insertBack(data.row_indices[k], j) = data.values[k];
    }
    matrix.insertBack(data.rows + j, j) = std::sqrt(options.l2);
  }
  if (options.intercept) {
    matrix.startVec(features);
    for (Index row = 0; row < data.rows; ++row) matrix.insertBack(row, features) = 1;
  }
  matrix.finalize();
  return matrix;
}

template <class Matrix>
Eigen::VectorXd conjugate_gradients(const Matrix& matrix, const Eigen::VectorXd& rhs, double tol) {
  Eigen::LeastSquaresConjugateGradient<Matrix> solver(matrix);
  solver.setTolerance(tol);
  solver.setMaxIterations(100000);
  return solver.solve(rhs);
}

/// Given the unsymmetric A', CHOLMOD orders and factors A'A itself.
Eigen::VectorXd normal_equations(ByColumns& transposed, const Eigen::VectorXd& rhs) {
  cholmod_common common{};
  cholmod_start(&common);
  cholmod_sparse sparse = Eigen::viewAsCholmod(transposed);
  cholmod_factor* factor = cholmod_analyze(&sparse, &common);
  if (factor == nullptr || cholmod_factorize(&sparse, factor, &common) == 0) {
    throw Error("CHOLMOD cannot factor the normal equations");
  }
  Eigen::VectorXd x = transposed * rhs;
  cholmod_dense dense = Eigen::viewAsCholmod(x);
  cholmod_dense* solved = cholmod_solve(CHOLMOD_A, factor, &dense, &common);
  x = Eigen::Map<Eigen::VectorXd>(static_cast<double*>(solved->x), x.size());
  cholmod_free_dense(&solved, &common);
  cholmod_free_factor(&factor, &common);
  cholmod_finish(&common);
  return x;
}

/// X W and X' R in float32, for a dense X by rows.
double dense_products(const Dataset& data, const Settings& settings) {
  using ByRows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  ByRows matrix = ByRows::Zero(data.rows, std::ssize(data.features));
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index k = data.offsets[j]; k < data.offsets[j + 1]; ++k)
      matrix(data.row_indices[k], j) = static_cast<float>(data.values[k]);
  }
  ByRows panel = ByRows::Ones(matrix.cols(), settings.number("lanes", Index{0}));
  ByRows margins(matrix.rows(), panel.cols());
  ByRows products = panel;
  return settings.best_seconds([&] {
    margins.noalias() = matrix * panel;
    products.noalias() = matrix.transpose() * margins;
  });
}

Figures measure(const Dataset& data, const Settings& settings) {
  if (settings.has("lanes")) return {{"seconds", dense_products(data, settings)}};
  const Options options = settings.least_squares_options();
  const ByColumns matrix = stacked(data, options);
  Eigen::VectorXd rhs = Eigen::VectorXd::Zero(matrix.rows());
  std::copy(data.labels.begin(), data.labels.end(), rhs.begin());
  Eigen::VectorXd x;
  double seconds = 0;
  if (const std::string method = settings.text("method", ""); method == "cholmod") {
    ByColumns transposed = matrix.transpose();
    seconds = settings.best_seconds([&] { x = normal_equations(transposed, rhs); });
  } else if (method == "lscg-csr") {
    const Eigen::SparseMatrix<double, Eigen::RowMajor> by_rows = matrix;
    seconds = settings.best_seconds([&] { x = conjugate_gradients(by_rows, rhs, options.tol); });
  } else {
    seconds = settings.best_seconds([&] { x = conjugate_gradients(matrix, rhs, options.tol); });
  }
  settings.save_solution({x.data(), data.features.size()}, options.intercept ? x[x.size() - 1] : 0);
  return {{"seconds", seconds}};
}

}  // namespace
}  // namespace aarbcd::bench

int main(int argc, char** argv) {
  return aarbcd::bench::run_program(argc, argv, aarbcd::bench::measure);
}
