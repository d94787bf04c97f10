#pragma once

#include <memory>
#include <span>

#include "solvers/lanes/dual_panel.hpp"

namespace aarbcd {

/// What a panel's sweep does with the matrix. Coefficients are by position, and then by lane.
class SweepProducts {
 public:
  virtual ~SweepProducts() = default;

  /// Takes 1 / (l2 + M) by position, which must stay as it is until the next call.
  virtual void set_inverses(const float* inverses) = 0;

  /// Steps the due rows of the layout's blocks, in this order, and keeps w in step with alpha:
  ///
  ///   w_j += inverse_j x_j (alpha - alpha').
  virtual void sweep(std::span<const Index> blocks, DualPanel& dual, float* w) = 0;

  /// out += x.w for each of these rows of the layout, one after another.
  virtual void multiply(std::span<const Index> rows, const float* w, float* out) = 0;
};

/// The layout and the problem must outlive them. A width is a multiple of 16.
std::unique_ptr<SweepProducts> make_sparse_sweep(const PanelProblem& problem,
                                                 const SweepRows& layout, Index width);
std::unique_ptr<SweepProducts> make_dense_sweep(const PanelProblem& problem,
                                                const SweepRows& layout, Index width);

}  // namespace aarbcd
