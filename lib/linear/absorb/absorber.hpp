#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "linear/absorb/level_solver.hpp"

namespace aarbcd {

/// However loose the tolerance, the covariates are solved this far, which tells the explained ones.
inline constexpr double kLoosestCovariateShare = 1e-17;

/// Takes the factors out of some responses and of all k covariates at once. By the
/// Frisch-Waugh-Lovell theorem, what remains of a weighted least-squares fit of a response y is a
/// problem in k slopes b:
///
///   min over the effects of |y - X b - effects|_D^2  =  |z - R b|^2 + rest.
///
/// R is a Cholesky factor of the remainders' Gram matrix. So an l1, bounds, a path or a further
/// response cost no further solve for the effects.
///
/// A Gram matrix has only half of its columns' digits. So a column that the earlier ones nearly
/// explain is replaced by what they leave of it, and that is absorbed afresh, as in CholeskyQR2
/// (Fukaya, Nakatsukasa, Yanagisawa and Yamamoto 2014).
class Absorber {
 public:
  /// The squared, scaled residuals to reach, as shares of what is left of each column's squared
  /// norm.
  struct Tolerance {
    double covariate_share;
    double response_share;
    /// A response may also stop at this share of its first residual, or at the second size.
    double response_reduction = 0;
    double least_response = 0;
  };

  /// The rows must outlive it. `given` has the caller's weights, of which later ones are multiples.
  /// end_epoch() follows each pass, and says whether to go on.
  Absorber(const GroupedRows& rows, ConstSpan given, Index responses, std::uint64_t seed,
           const std::function<bool()>& end_epoch);

  /// See Projection. The covariates' effects are kept as a start.
  void set_weights(ConstSpan weights, double l2);

  /// The values must stay as they are while it is used. The solve starts from the items and the
  /// slopes of `start`, and fits the values less its constant.
  void set_response(Index response, ConstSpan values, const EffectValues& start, bool uses_slopes);

  /// One solve, for a step that need not be exact. Both return false if they had to stop short, and
  /// then leave what they have reached.
  bool solve(const Tolerance& tolerance);
  /// Solves until a fresh pass confirms the tolerance, and finds the collinear covariates.
  bool solve_and_analyse(const Tolerance& tolerance, bool rebases_responses);

  /// Finds only which covariates the factors explain.
  void find_explained(double covariate_share);

  /// R by columns, each with a last entry of 0, and z with the root of the rest as its last entry.
  [[nodiscard]] std::vector<double> reduced_matrix() const;
  [[nodiscard]] std::vector<double> reduced_response(Index response) const;

  /// The best effects for these slopes.
  void recover(Index response, ConstSpan slopes, EffectValues& values) const;
  /// The same amid a solve, as far as it has come. It takes a pass.
  void draft(Index response, ConstSpan slopes, EffectValues& values);

  // Inference needs the remainders themselves. The absorber keeps them as the lanes of a panel, and
  // any other column is some multiples of those.

  [[nodiscard]] Index width() const { return effects_.width(); }
  /// Writes the lanes of some rows, given the group of the first or an earlier one.
  void take_rows(Range rows, Index g, double* tile) const;
  /// The multiples that give  y - X b.
  [[nodiscard]] std::vector<double> combination(Index response, ConstSpan slopes) const;
  /// Those that give a column of Q in  X = Q R,  whose diagonal entry of R must not be 0.
  [[nodiscard]] std::vector<double> orthonormal(Index covariate) const;

  /// Sums over the remainder of  y - X b.
  struct Sizes {
    double squares;    ///< with the items' penalty
    double gradient;   ///< the norm of the items' scaled gradient
    double noise;      ///< how much of that may be rounding error
    double cancelled;  ///< what the squares may have lost, where their terms cancel
  };
  [[nodiscard]] Sizes sizes(Index response, ConstSpan slopes);
  /// The squared remainder under other weights, which takes a pass whenever they change.
  double squared_error(Index response, ConstSpan slopes, ConstSpan weights);

  /// Whether the factors alone explain a covariate. It is then left out of the fit.
  [[nodiscard]] bool is_explained(Index covariate) const {
    return lanes_[responses_ + covariate].is_explained;
  }
  /// The weighted mean square that the factors leave of a covariate; 0 if they explain it.
  [[nodiscard]] double mean_square_left(Index covariate) const;
  /// Whether a column was taken as collinear only because its far values drown the others.
  [[nodiscard]] bool has_drowned_column() const;
  [[nodiscard]] double total_weight() const { return projection_.total_weight(); }
  /// The least scaled eigenvalues that an error estimate must allow for, in the effects and the
  /// slopes.
  [[nodiscard]] double level_eigenvalue() const;
  [[nodiscard]] double slope_eigenvalue() const;
  /// The share for a Tolerance that leaves the objective within `tol` under the first allowance.
  [[nodiscard]] double level_tolerance(double tol) const;
  /// With outliers in a covariate, the slopes' allowance is the least there can be. One more solve,
  /// under weights that must not be empty, then gives a better one.
  [[nodiscard]] bool has_outliers() const;
  [[nodiscard]] double slope_eigenvalue_without_outliers(double covariate_share, double l2) const;
  /// Whether a far row's levels may make up for a move of its slope, along a direction that an
  /// estimate would miss. It is given the loss's derivative in each row, and the objective's scale.
  /// With very far values it takes one more solve.
  [[nodiscard]] bool can_levels_follow_outliers(ConstSpan row_slopes, double scale,
                                                double covariate_share, double l2) const;
  /// A covariate's squared norm, but not far above what typical entries and weights would give. One
  /// far value must not make the rest of its column look like rounding error.
  [[nodiscard]] double bulk(Index covariate, double squared_norm) const;
  [[nodiscard]] bool has_iterated() const { return solver_.has_iterated(); }

 private:
  /// A response, or after them a covariate. Its original column is its own, plus `multiples` of the
  /// covariates' lanes.
  struct Lane {
    std::vector<double> multiples = {};  // empty if they are all 0
    Buffer<double> values = {};
    Reservation held = {};
    double first_norm = 0;
    double negligible = 0;   // a remainder this small is taken as 0
    double last_digits = 0;  // so is one this small, which rounding would drown
    bool is_null = false;
    bool is_explained = false;
  };

  [[nodiscard]] Index covariates() const { return std::ssize(lanes_) - responses_; }
  [[nodiscard]] double gram(Index a, Index b) const {
    return found_.gram[a * effects_.width() + b];
  }
  [[nodiscard]] double squared_norm(Index covariate) const {
    return std::max(lanes_[responses_ + covariate].first_norm,
                    found_.norms[responses_ + covariate]);
  }
  /// Whether a column's squared norm is this many times what typical entries would give.
  [[nodiscard]] bool has_outliers(double excess) const;
  template <class LeavesOut>
  [[nodiscard]] double least_pivot_without(const LeavesOut& leaves_out, double covariate_share,
                                           double l2) const;
  [[nodiscard]] double least_pivot(const Absorber& source) const;
  bool take_remainder(bool forms_gram);
  [[nodiscard]] std::vector<std::optional<LevelSolver::Target>> targets(
      const Tolerance& tolerance) const;
  void add_negligible_part(Lane& to, Index lane, double share, double multiple) const;
  void find_null_lanes();
  [[nodiscard]] std::vector<double> projected(Index lane, Index count) const;
  std::vector<Index> factorise(double least_share);
  void rebase(Index lane, ConstSpan multiples);
  [[nodiscard]] std::vector<double> fitted_multiples(Index lane) const;
  void combine(Index response, ConstSpan slopes, const Panel& of_groups, const Panel& of_items,
               EffectValues& values) const;
  void back_substitute(Index count, Span a) const;

  const GroupedRows& rows_;
  Index responses_;
  double least_weight_ = 1;  // of the given ones above 0, over their mean
  std::function<bool()> end_epoch_;
  Projection projection_;
  LevelSolver solver_;
  std::vector<Covariate> columns_;  // by lane
  std::vector<Lane> lanes_;
  Panel effects_;
  Projection::Remainder found_;
  std::vector<double> factor_;  // R' in the lanes' basis, by rows
  ByLane scaled_gram_;          // empty while it is out of date, like the next
  ByLane scored_gram_;
  ConstSpan scored_;
};

}  // namespace aarbcd
