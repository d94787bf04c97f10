#include "linear/exact/spectrum.hpp"

#include <Eigen/Eigenvalues>

namespace aarbcd {

Spectrum spectrum_of(ConstSpan upper, Index size, bool with_vectors) {
  Eigen::MatrixXd lower = Eigen::MatrixXd::Zero(size, size);
  for (Index c = 0; c < size; ++c) {
    for (Index r = 0; r <= c; ++r) lower(c, r) = upper[c * (c + 1) / 2 + r];
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
      lower, with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  Spectrum found{{solver.eigenvalues().begin(), solver.eigenvalues().end()}, {}};
  if (with_vectors) {
    found.vectors.assign(solver.eigenvectors().data(), solver.eigenvectors().data() + size * size);
  }
  return found;
}

}  // namespace aarbcd
