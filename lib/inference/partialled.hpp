#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "inference/equation.hpp"
#include "inference/regressors.hpp"
#include "linear/absorb/absorber.hpp"
#include "support/long_work.hpp"

namespace aarbcd {

/// A frame's response, regressors and instruments with the absorbed terms taken out, under the
/// weights of the last least-squares problem. It has no copy of those columns: a pass forms them.
///
/// Arrays by row are in the order of rows().
class Partialled {
 public:
  /// The frame and the monitors must outlive it. It leaves out the references.
  Partialled(const Frame& frame, std::vector<Regressor> regressors, double tol, const Alarm& alarm,
             LongWork& work);

  [[nodiscard]] const GroupedRows& rows() const { return rows_; }
  [[nodiscard]] const std::vector<TermColumns>& factors() const { return problem_.factors; }
  /// One for each of the rows' covariates.
  [[nodiscard]] const std::vector<Regressor>& regressors() const { return regressors_; }
  [[nodiscard]] ConstSpan weights() const { return weights_; }
  [[nodiscard]] ConstSpan response() const { return response_; }

  /// The arrays must stay as they are while it is used. Returns whether it has reached `tol`.
  bool solve(ConstSpan values, ConstSpan weights);

  /// The first regressor that the earlier ones and the effects explain to within their digits, but
  /// not exactly. It must be left out of another fit.
  [[nodiscard]] std::optional<Index> nearly_collinear() const;

  // These have the coordinates that Equation describes.
  [[nodiscard]] const Matrix& basis() const { return basis_; }
  [[nodiscard]] Index instruments() const { return instruments_; }
  [[nodiscard]] const Matrix& coordinates() const { return coordinates_; }
  [[nodiscard]] const Remainder& remainder() const { return remainder_; }
  /// Whether a regressor adds a column to the basis.
  [[nodiscard]] bool is_independent(Index regressor) const { return pivots_[regressor] != 0; }
  [[nodiscard]] bool is_doubtful() const { return absorber_->has_drowned_column(); }

  /// Gets the thread's number, some rows, and their columns as a panel of the given width.
  using TileVisitor = std::function<void(int part, Range rows, double* tile, Index width)>;
  /// One pass over the columns that are these multiples of the lanes. With `is_weighted`, each row
  /// is multiplied by the root of its weight.
  void for_tiles(const Matrix& multiples, bool is_weighted, const TileVisitor& visit) const;
  /// The same, weighted and kept.
  [[nodiscard]] Panel columns(const Matrix& multiples) const;

  /// The model's coefficients for these slopes, and its intercept.
  double write(ConstSpan slopes, Span coefficients) const;

 private:
  EffectsProblem problem_of(const Frame& frame);
  void take_coordinates();

  std::vector<Regressor> regressors_;
  Buffer<Id> zeros_;  // the intercept is the one level of a term with these codes
  EffectsProblem problem_;
  GroupedRows rows_;
  double tol_;
  const Alarm& alarm_;
  LongWork& work_;
  std::optional<Absorber> absorber_;
  ConstSpan response_;
  ConstSpan weights_;
  double centre_ = 0;  // of the response
  Matrix basis_;
  Index instruments_ = 0;
  Matrix coordinates_;
  Vector pivots_;
  Remainder remainder_;
};

}  // namespace aarbcd
