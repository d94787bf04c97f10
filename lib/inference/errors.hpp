// The covariance matrices of an estimate. docs/regression.md has their formulas.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "inference/cluster_adjustments.hpp"
#include "inference/clusters.hpp"
#include "inference/estimate.hpp"

namespace aarbcd {

struct Covariance {
  Matrix matrix;
  Vector df;        ///< for each coefficient's t
  double joint_df;  ///< the denominator's, for a test of several
};

/// One kind of errors, for any equation on an estimate's rows.
class Errors {
 public:
  /// The estimate and the work must outlive it. `absorbed` counts the effects' parameters.
  Errors(const Estimate& estimate, Vcov vcov, std::vector<Clustering> clusters, Dof dof,
         Index absorbed, LongWork& work);

  Covariance of(const Equation& equation);
  [[nodiscard]] Covariance iid(const Equation& equation) const;
  /// The factor of (X'W X)^-1 in that.
  [[nodiscard]] double dispersion(const Equation& equation) const;

  std::vector<std::string> warnings;

 private:
  [[nodiscard]] double residual_df(const Equation& equation) const;
  [[nodiscard]] Covariance with_df(Matrix matrix, double df) const;
  LevelSystem* system();
  Matrix row_meat(const Equation& equation);
  [[nodiscard]] Matrix cluster_meat(const Equation& equation, const Clustering& clusters) const;
  Matrix jackknife_meat(const Equation& equation, const Clustering& clusters);
  Covariance clustered(const Equation& equation);
  Covariance bias_reduced(const Equation& equation);
  ClusterProblem problem_of(const Equation& equation, const Clustering& clusters);

  const Estimate& estimate_;
  const Partialled& data_;
  Vcov vcov_;
  std::vector<Clustering> clusters_;
  Dof dof_;
  Index absorbed_;
  LongWork& work_;
  std::optional<LevelSystem> system_;
  std::optional<ClusterRows> cluster_rows_;
  Buffer<double> leverages_;
};

/// How many parameters these absorbed terms count as.
Index parameters_in(const std::vector<TermColumns>& factors, Dof dof, const GroupedRows& rows,
                    LongWork& work);

}  // namespace aarbcd
