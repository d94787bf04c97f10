#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "linear/exact/cholesky.hpp"
#include "linear/exact/sparse_gram.hpp"
#include "matrix/panel.hpp"
#include "model/penalty.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// The factor of F = C' diag(curvature) C + penalty for the exact block's columns C.
///
/// Cholesky cannot factor collinear columns, so where the penalty is below kShift times a diagonal
/// entry it is raised to that. Callers solve for corrections, so the shift is a proximal term:
/// it changes no minimiser, and picks the one nearest the start in the column-scaled norm.
class ExactBlock {
 public:
  /// Well above the rounding of a Gram matrix, and small enough that one correction is enough.
  static constexpr double kShift = 1e-11;

  /// `columns` are in order of falling length. With may_round, a large Gram matrix is summed in
  /// single precision unless its factor shows that to matter. It then proves no eigenvalue.
  ExactBlock(const Design& design, std::vector<Id> columns, const Context& context,
             bool may_round = false);

  [[nodiscard]] std::span<const Id> columns() const { return columns_; }
  [[nodiscard]] Index size() const { return std::ssize(columns_); }

  /// From now on a dense Gram matrix is estimated from about this many rows, or is of all for 0.
  /// The factor of an estimate is only a preconditioner, and proves no eigenvalue.
  void sample_rows(double count) { sampled_rows_ = count; }
  [[nodiscard]] double sampled_rows() const { return sampled_rows_; }
  [[nodiscard]] bool is_sampled() const { return sampled_rows_ > 0; }

  /// Forms the Gram matrix; the first call also analyses its pattern. With may_round, `curvature`
  /// must stay as it is for every factorise() that follows.
  void set_curvature(ConstSpan curvature);
  /// Predicted by the analysis.
  [[nodiscard]] double factor_entries() const { return factor_ ? factor_->entries() : 0; }
  [[nodiscard]] double factor_flops() const { return factor_ ? factor_->flops() : 0; }

  void factorise(const Penalty& penalty);
  /// x = F^-1 x. A column with no curvature and no penalty gets 0.
  void solve(Span x);
  /// The same in every lane.
  void solve(Panel& x) const;

  /// F's diagonal without the shift.
  [[nodiscard]] ConstSpan diagonal() const { return diagonal_; }
  /// A lower bound on the eigenvalues of F scaled to a unit diagonal, leaving out columns whose
  /// diagonal is 0. It is 0 unless F is clearly definite without the shift.
  double least_eigenvalue();
  /// Whether F may be singular to within the shift. Solves then make little progress along its
  /// smallest eigenvectors, and a short step is no evidence of convergence.
  bool may_hide_directions() { return shifted_ && least_eigenvalue() == 0; }
  /// z' shift z: the part of z' F z that the shift supplies.
  [[nodiscard]] double shift_energy(ConstSpan z) const {
    return sum_terms(size(), [&](Index c) { return z[c] * shift_[c] * z[c]; });
  }
  [[nodiscard]] bool is_shifted() const { return shifted_; }

  /// C' diag(curvature) B, for the columns B.
  CscMatrix cross(std::span<const Id> others, ConstSpan curvature);

 private:
  const SparseGram& by_rows();
  double inverse_iteration();
  bool is_clear_of_rounding();
  void scale_to_unit_diagonal(const Penalty& penalty, double shift);

  const Design& design_;
  std::vector<Id> columns_;
  const Context& context_;
  bool may_round_;
  bool rounded_ = false;
  double sampled_rows_ = 0;
  Reservation held_by_sample_;
  Buffer<double> sampled_curvature_;
  ConstSpan curvature_;
  Reservation held_by_gram_;
  Reservation held_by_copies_;
  Reservation held_by_factor_;
  std::optional<SparseGram> by_rows_;
  CscMatrix gram_;
  std::unique_ptr<Cholesky> factor_;
  std::vector<double> diagonal_;
  std::vector<double> shift_;
  std::vector<double> scale_;
  Buffer<double> unscaled_values_;
  bool shifted_ = false;
  double relative_shift_ = 0;
  double least_penalty_share_ = 0;  // of a diagonal entry, which bounds the eigenvalues
  std::optional<double> least_eigenvalue_;
};

/// Whether a block of this size, with this many dense columns, gets a dense Gram matrix.
bool uses_dense_gram(Index size, Index dense_columns);

}  // namespace aarbcd
