// The paper's methods on a function of your own.
#pragma once

#include <span>
#include <vector>

#include "aarbcd/fit.hpp"

namespace aarbcd {

/// A differentiable convex function of consecutive blocks of variables.
/// The last block is the exact one; its size may be 0.
class AARBCD_API Objective {
 public:
  virtual ~Objective() = default;

  [[nodiscard]] virtual std::vector<Index> block_sizes() const = 0;
  [[nodiscard]] virtual double value(std::span<const double> x) const = 0;
  /// Writes the block's part of the gradient at x.
  virtual void gradient(Index block, std::span<const double> x, std::span<double> out) const = 0;
  /// L_i in the Euclidean norm. The last block's may be infinite.
  [[nodiscard]] virtual double smoothness(Index block) const = 0;
  /// Overwrites the block's part of x with its minimiser, the rest held fixed. Only the last
  /// block is asked for, unless the method takes exact steps on the others.
  virtual void minimise(Index block, std::span<double> x) const = 0;
};

struct Solution : Report {
  std::vector<double> x = {};
};

/// Converged means that the gradient's norm fell to tol times its first value; there is no gap
/// and no error estimate.
/// Method::automatic is AAR-BCD. The options that describe a linear model are not used.
AARBCD_API Solution minimise(const Objective& objective, std::span<const double> start,
                             const Options& options = {});

/// A convex function phi_j of each row's x_j.w + c. Several threads call it at once.
class AARBCD_API RowFunction {
 public:
  struct Terms {
    double value;
    double slope;
    double curvature;
  };

  virtual ~RowFunction() = default;

  [[nodiscard]] virtual Terms at(Index row, double t) const = 0;
  /// A bound on the row's curvature. If infinite, only methods without gradient steps can run.
  [[nodiscard]] virtual double smoothness(Index row) const = 0;
};

/// Minimises  sum_j phi_j(x_j.w + c)  plus the options' penalty. The gap is
/// relative to the objective's magnitude. The model predicts x.w + c; options.loss is not used.
AARBCD_API Result minimise(const CscView& matrix, const RowFunction& function,
                           const Options& options = {});
AARBCD_API Result minimise(const MatrixView& matrix, const RowFunction& function,
                           const Options& options = {});

}  // namespace aarbcd
