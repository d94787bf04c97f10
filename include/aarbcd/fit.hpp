#pragma once

#include <concepts>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/matrix.hpp"
#include "aarbcd/model.hpp"
#include "aarbcd/options.hpp"

namespace aarbcd {

enum class Status {
  converged,
  epoch_limit,
  time_limit,
  stalled,      ///< rounding error stopped all progress short of tol
  interrupted,  ///< a callback returned false
  no_minimiser  ///< the objective falls for ever along a ray, as with separable classes at l2 = 0
};

AARBCD_API std::string_view name(Status status);

/// One solver's part in a run. docs/internals.md lists the solvers.
struct RouteStage {
  std::string solver = {};
  std::string reason = {};  ///< why it ran, in words that may change
  double epochs = 0;
  double seconds = 0;
};

/// Why a run stopped, with the evidence. Over outputs that are fitted apart, the figures are sums.
struct Report {
  Status status = Status::converged;
  std::string method = {};  ///< the one that ran
  double objective = 0;
  /// A proven bound on objective - optimum, recomputed from the result and the data. NaN where
  /// unpenalised columns leave no proof.
  double gap = 0;
  double epochs = 0;
  Index iterations = 0;
  Index exact_block_size = 0;  ///< counts the intercept
  double seconds = 0;
  /// The gap where there is one; otherwise an estimate of objective - optimum that errs high.
  double error_estimate = 0;
  Form form = Form::primal;            ///< the one that `method` ran in
  std::vector<RouteStage> route = {};  ///< the stages that ran, in order
};

struct Result : Report {
  Model model = {};
};

/// Fits one model. Empty weights mean 1 for every row.
AARBCD_API Result fit(const CscView& matrix, std::span<const double> labels,
                      const Options& options = {}, std::span<const double> weights = {});
/// The same for a matrix and labels in any form, and with an offset for each row, which is added to
/// its x.w + c. Empty offsets mean none.
AARBCD_API Result fit(const MatrixView& matrix, const Labels& labels, const Options& options = {},
                      std::span<const double> weights = {}, std::span<const double> offsets = {});

/// Keeps the plan and the factor of one matrix for further labels, warm starts and values of l2.
/// A solver serves one thread at a time, and stays usable after an exception. Separate solvers may
/// run at once.
class AARBCD_API Solver {
 public:
  /// The matrix's arrays must outlive the solver. Options, weights and offsets are copied.
  explicit Solver(const CscView& matrix, const Options& options = {},
                  std::span<const double> weights = {});
  explicit Solver(const MatrixView& matrix, const Options& options = {},
                  std::span<const double> weights = {}, std::span<const double> offsets = {});
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver();

  Result solve(std::span<const double> labels);
  /// Goes on from a model with the same columns and classes.
  Result solve(std::span<const double> labels, const Model& start);
  /// The same two for several targets, or sets of classes.
  template <std::same_as<Labels> Given>
  Result solve(const Given& labels) {
    return solve(labels, nullptr);
  }
  template <std::same_as<Labels> Given>
  Result solve(const Given& labels, const Model& start) {
    return solve(labels, &start);
  }
  /// One result per value of l2, in the order given; they are solved from the largest down.
  /// After an interruption or the time limit, which covers them all, the rest stop at once.
  std::vector<Result> path(std::span<const double> labels, std::span<const double> l2_values);

 private:
  Result solve(const Labels& labels, const Model* start);

  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace aarbcd
