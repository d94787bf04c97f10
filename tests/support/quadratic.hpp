#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {

/// x'Hx / 2 - b'x in equal blocks, by dense algebra.
struct Quadratic : Objective {
  Quadratic(const DenseProblem& problem, double l2, Index block_size)
      : hessian(problem.x.transpose() * problem.x),
        linear(problem.x.transpose() * vector_of(problem.y)),
        size(block_size) {
    hessian.diagonal().array() += l2;
  }

  [[nodiscard]] Index blocks() const { return hessian.rows() / size; }
  [[nodiscard]] Matrix diagonal_block(Index i) const {
    return hessian.block(i * size, i * size, size, size);
  }
  [[nodiscard]] Vector slope(Index i, const Vector& x) const {
    return (hessian * x - linear).segment(i * size, size);
  }
  /// The full-length vector with `part` in block i.
  [[nodiscard]] Vector in_block(Index i, const Vector& part) const {
    Vector whole = Vector::Zero(hessian.rows());
    whole.segment(i * size, size) = part;
    return whole;
  }
  [[nodiscard]] Vector minimised(Index i, const Vector& x) const {
    return x - in_block(i, solve(diagonal_block(i), slope(i, x)));
  }
  [[nodiscard]] double constant(Index i) const { return eigenvalues(diagonal_block(i)).maxCoeff(); }

  [[nodiscard]] std::vector<Index> block_sizes() const override {
    return std::vector<Index>(blocks(), size);
  }
  [[nodiscard]] double value(std::span<const double> x) const override {
    return vector_of(x).dot(hessian * vector_of(x) / 2 - linear);
  }
  void gradient(Index block, std::span<const double> x, std::span<double> out) const override {
    std::ranges::copy(slope(block, vector_of(x)), out.begin());
  }
  [[nodiscard]] double smoothness(Index block) const override {
    return constant(block) / step_factor;
  }
  void minimise(Index block, std::span<double> x) const override {
    std::ranges::copy(minimised(block, vector_of(x)), x.begin());
  }

  Matrix hessian;
  Vector linear;
  Index size;
  double step_factor = 1;  ///< above 1, the steps are too long
};

/// Correlated columns whose scales differ from block to block.
inline DenseProblem uneven_problem(Index rows, Index columns, std::uint64_t seed) {
  DenseProblem problem = random_problem(Loss::squared, rows, columns, 0.6, seed);
  for (Index j = 1; j < columns; ++j) problem.x.col(j) += 0.8 * problem.x.col(j - 1);
  for (Index j = 0; j < columns; ++j) problem.x.col(j) *= 1 + 0.25 * static_cast<double>(j);
  return problem;
}

}  // namespace aarbcd::test
