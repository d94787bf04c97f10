#include "inference/equation.hpp"

#include <cmath>
#include <utility>

namespace aarbcd {

Equation::Equation(const Matrix& basis, Index given_instruments, const Matrix& given,
                   const Remainder& response)
    : instruments(given_instruments) {
  const Index k = given.cols();
  const auto [q, r] = orthogonalise(given.topRows(instruments), Vector::Zero(k));
  inverse = Matrix::Identity(k, k);
  for (Index c = 0; c < k; ++c) {
    for (Index earlier = 0; earlier < c; ++earlier)
      inverse.col(c) -= r(earlier, c) * inverse.col(earlier);
    inverse.col(c) /= r(c, c);
  }
  // Back substitution keeps more digits than a product with the inverse.
  coefficients = q.transpose() * response.coordinates.head(instruments);
  back_substitute(r, coefficients);
  const Vector fitted = given * coefficients;
  residual = response.coordinates - fitted;
  squares = response.rest + residual.squaredNorm();
  regressors = given * inverse;
  regressors.topRows(instruments) = q;
  lanes.resize(basis.rows(), k + 1);
  lanes.leftCols(k) = Matrix(basis.leftCols(instruments)) * q;
  lanes.col(k) = response.lanes - basis * fitted;
  basis_lanes.resize(basis.rows(), basis.cols() + 1);
  basis_lanes.leftCols(basis.cols()) = basis;
  basis_lanes.col(basis.cols()) = lanes.col(k);
}

std::pair<Matrix, Matrix> orthogonalise(Matrix columns, const Vector& least) {
  Matrix r = Matrix::Zero(columns.cols(), columns.cols());
  for (Index c = 0; c < columns.cols(); ++c) {
    for (Index step = 0; step < 2 * c; ++step) {
      const double product = columns.col(step % c).dot(columns.col(c));
      if (product != 0) columns.col(c) -= product * columns.col(step % c);
      r(step % c, c) += product;
    }
    const double norm = columns.col(c).norm();
    r(c, c) = norm > least[c] ? norm : 0;
    columns.col(c) *= norm > least[c] ? 1 / norm : 0;
  }
  return {std::move(columns), std::move(r)};
}

void back_substitute(const Matrix& r, Eigen::Ref<Vector> x) {
  for (Index c = x.size() - 1; c >= 0; --c) {
    if (r(c, c) > 0) x.head(c) -= (x[c] /= r(c, c)) * r.col(c).head(c);
  }
}

// The rows become those of L', as in the right-looking Cholesky factorisation.
Index whiten(Matrix& augmented, Index size, double least) {
  Index left_out = 0;
  for (Index c = 0; c < size; ++c) {
    const bool is_kept = augmented(c, c) > least;
    left_out += is_kept ? 0 : 1;
    augmented.row(c).tail(augmented.cols() - c) *= is_kept ? 1 / std::sqrt(augmented(c, c)) : 0;
    const Vector below = augmented.row(c).segment(c + 1, size - c - 1).transpose();
    for (Index later = c + 1; later < augmented.cols(); ++later)
      augmented.col(later).segment(c + 1, below.size()) -= augmented(c, later) * below;
  }
  return left_out;
}

}  // namespace aarbcd
