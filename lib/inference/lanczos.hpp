#pragma once

#include <Eigen/Eigenvalues>
#include <functional>
#include <span>
#include <vector>

#include "support/memory.hpp"

namespace aarbcd {

/// M^-p v  for a symmetric M with eigenvalues in [0, 1], where the power of a zero eigenvalue is
/// taken as 0, as in a pseudo-inverse. By Lanczos's method for matrix functions (Higham 2008,
/// chapter 13), j steps give an orthonormal V and a tridiagonal T = V'M V, and then
///
///   M^-p v  is about  |v| V T^-p e_1.
///
/// The vectors have one register of lanes, each of which is a problem of its own.
class LanczosPower {
 public:
  using Multiply = std::function<void(ConstSpan in, Span out)>;

  /// The basis may take this many bytes.
  LanczosPower(double power, double most_bytes) : power_(power), most_bytes_(most_bytes) {}

  /// Replaces v.
  void apply(const Multiply& multiply, Span v);

 private:
  struct Lane {
    std::vector<double> diagonal;
    std::vector<double> beside;
    double pivot = 0;              // of T's LDL' factorisation
    double residual = 0;           // that conjugate gradients would have, relative to |v|
    Eigen::VectorXd coefficients;  // T^-p e_1, once it is done
  };

  bool advance(Lane& lane, double alpha, double beta);
  bool conclude(Lane& lane);

  double power_;
  double most_bytes_;
  Buffer<double> basis_;
  std::vector<Lane> lanes_{4};
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver_;
};

}  // namespace aarbcd
