// The two kinds of clustered errors that need each cluster's block H_gg of the hat matrix.
#pragma once

#include <optional>

#include "inference/cluster_hat.hpp"
#include "inference/partialled.hpp"

namespace aarbcd {

/// What all equations with the same clusters share.
struct ClusterRows {
  Lists rows;
  std::optional<HatPlan> plan = {};  ///< set once the system has been prepared for them
};

struct ClusterProblem {
  const Partialled& data;
  const Equation& equation;
  LevelSystem* system;  ///< null without absorbed terms
  ClusterRows& clusters;
  LongWork& work;
};

struct Jackknife {
  Matrix meat;  ///< as in Equation
  /// The clusters without which some coefficient has no estimate. It then stays as it is.
  Index essential_clusters = 0;
};

/// CR3: the sum of  (b_-g - b)(b_-g - b)',  where b_-g is the estimate without cluster g. Without a
/// refit: for columns V with the effects taken out, leaving the cluster out and taking them out
/// again turns V'V into  V'V - V_g' (I - H_gg)^+ V_g,  where H is that of the effects alone.
Jackknife jackknife(const ClusterProblem& problem);

struct BiasReduced {
  Matrix covariance;
  Vector df;
  double df_error = 0;  ///< the largest relative standard error of those, if they were sampled
};

/// CR2 (Bell and McCaffrey 2002; Pustejovsky and Tipton 2018). For the coefficient c'b, cluster g
/// has  p_g = (I - H_gg)^-1/2 X_g (X'X)^-1 c.  The variance is the sum of (p_g'e_g)^2, and with
/// K_gh = p_g' (I - H)_gh p_h  Satterthwaite's degrees of freedom are  trace(K)^2 / |K|_F^2.
BiasReduced reduce_bias(const ClusterProblem& problem);

}  // namespace aarbcd
