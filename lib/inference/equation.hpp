#pragma once

#include <Eigen/Core>
#include <span>
#include <utility>

#include "aarbcd/base.hpp"

namespace aarbcd {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// A column of the data with the effects taken out.
struct Remainder {
  Vector lanes;        ///< as multiples of the absorber's lanes
  Vector coordinates;  ///< along an orthonormal basis of the regressors and instruments
  double rest = 0;     ///< the squared norm of what those leave
};

/// Two-stage least squares in the coordinates of an orthonormal basis, whose leading columns span
/// the exogenous regressors and the instruments. Projecting the regressors X on those only cuts
/// their coordinates short. With  P X = Q R,
///
///   b = R^-1 Q'y,     e = y - X b,
///
/// and ordinary least squares is the case in which nothing is cut. Every covariance matrix is then
/// R^-1 M R^-T,  for some sum M of the outer products of the scores  e_i q_i.
struct Equation {
  /// `basis` has the lanes' multiples for each of its columns. P X must have full rank.
  Equation(const Matrix& basis, Index instruments, const Matrix& given, const Remainder& response);

  [[nodiscard]] Index size() const { return coefficients.size(); }

  Vector coefficients;
  Matrix inverse;  ///< R^-1
  Matrix lanes;    ///< the multiples for each column of Q, and then for e
  double squares;  ///< |e|^2

  // The jackknife repeats both stages.
  Matrix basis_lanes;  ///< as `lanes`, with the whole basis in place of Q
  Index instruments;
  Matrix regressors;  ///< the coordinates of X R^-1
  Vector residual;    ///< those of e
};

/// Gram-Schmidt, twice for each column:  columns = Q R.  A column that keeps no more than its entry
/// of `least` gets a zero on R's diagonal, and in Q.
std::pair<Matrix, Matrix> orthogonalise(Matrix columns, const Vector& least);

/// x = R^-1 x,  for the upper triangle R of the leading columns. An entry without a pivot stays.
void back_substitute(const Matrix& r, Eigen::Ref<Vector> x);

/// Overwrites the columns after the first `size`, which form a positive semidefinite matrix L L',
/// by L^-1 times them. A pivot under `least` is left out, with zeros. Returns how many were.
Index whiten(Matrix& augmented, Index size, double least);

}  // namespace aarbcd
