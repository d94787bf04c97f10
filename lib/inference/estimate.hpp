#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "aarbcd/regression.hpp"
#include "inference/partialled.hpp"
#include "table/table_fit.hpp"

namespace aarbcd {

/// The point estimate of one regression, with what its errors are made from. For a generalised
/// linear model that is its last step of iteratively reweighted least squares.
class Estimate {
 public:
  /// The formula is in the table's spelling. The table's arrays and the last three must outlive it.
  Estimate(const Table& table, const Formula& formula, const RegressionOptions& options,
           const Alarm& alarm, LongWork& work);

  [[nodiscard]] const Frame& frame() const { return frame_; }
  [[nodiscard]] const Partialled& partialled() const { return *partialled_; }
  [[nodiscard]] const Equation& equation() const { return *equation_; }
  /// For each coefficient, its place among the partialled regressors.
  [[nodiscard]] const std::vector<Index>& chosen() const { return chosen_; }
  /// With the references.
  [[nodiscard]] const std::vector<Regressor>& all_regressors() const { return regressors_; }
  [[nodiscard]] bool has_dispersion() const { return family_of(options_.loss).has_dispersion; }
  /// The weights in the partialled rows' order if they are frequencies, and otherwise nothing.
  [[nodiscard]] ConstSpan frequencies() const {
    return options_.frequency_weights ? data_.weights : ConstSpan();
  }
  [[nodiscard]] double observations() const { return observations_; }

  /// Writes all that does not depend on the errors, but for the coefficients and the adjusted R^2.
  void describe(RegressionSummary& summary) const;

  // These two are in the frame's order.
  [[nodiscard]] std::vector<double> linear_predictors() const;
  [[nodiscard]] std::vector<double> residuals(bool working) const;
  /// By partialled regressor, with 0 for one without a coefficient.
  [[nodiscard]] std::vector<double> slopes() const;
  [[nodiscard]] Model model() const;

 private:
  Frame usable_rows(const Table& table, const Formula& formula);
  void fit_likelihood(const Table& table, TableFit& rows);
  void take_rows();
  bool solve(bool by_information = false);
  void choose_regressors();
  bool take_newton_step(double settled);
  template <class Visit>
  void for_working_residuals(const Visit& visit) const;

  const RegressionOptions& options_;
  const Alarm& alarm_;
  LongWork& work_;
  Status status_ = Status::converged;
  Index singletons_ = 0;
  Buffer<double> first_margins_;  // of the fit by likelihood, by the table's rows
  double first_parameter_ = 0;    // and of its loss
  Frame frame_;
  std::unique_ptr<RowLoss> loss_;
  std::vector<Regressor> regressors_;
  std::vector<Index> left_out_;  // the model's columns that are collinear to within their digits
  std::optional<Partialled> partialled_;
  Reservation held_;
  std::array<Buffer<double>, 3> ordered_;
  Observations data_;
  double observations_ = 0;
  Buffer<double> margins_;
  Buffer<double> response_;
  Buffer<double> curvature_;
  std::vector<Index> chosen_;
  std::optional<Equation> equation_;
};

}  // namespace aarbcd
