// Regression without a penalty, with standard errors. docs/regression.md has the conventions.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "aarbcd/table.hpp"

namespace aarbcd {

/// The kinds of standard errors. Those from cr1 on need Formula::clusters.
enum class Vcov { iid, hc1, hc2, hc3, cr1, cr2, cr3 };

/// How the absorbed terms count among the parameters.
enum class Dof {
  fixest,  ///< as if their levels were all connected
  exact    ///< by the rank of their columns
};

struct RegressionOptions {
  Loss loss = Loss::squared;      ///< one that is a likelihood
  std::optional<Vcov> vcov = {};  ///< unset: cr1 with clusters, and otherwise iid
  Dof dof = Dof::fixest;
  bool frequency_weights = false;  ///< a row stands for as many as its weight
  bool keep_singletons = false;
  /// By column: the level to leave out in place of the first, where the formula names none.
  std::map<std::string, std::string> references = {};

  // These are as in Options.
  double tol = 1e-6;
  double max_seconds = std::numeric_limits<double>::infinity();
  int threads = 0;
  Index memory_limit = 0;
  std::function<bool()> keep_going = {};
  /// Called on the calling thread every few seconds of a long run, with the name of a step and the
  /// share of it that is done, or NaN.
  std::function<void(std::string_view step, double share)> progress = {};
  // These two are as in Options too.
  double tweedie_power = 1.5;
  double theta = std::numeric_limits<double>::quiet_NaN();
};

struct Coefficient {
  std::string term = {};
  double estimate = 0;
  double std_error = 0;
  double statistic = 0;
  double df = 0;  ///< of Student's t; infinite for the normal distribution
  double p_value = 0;
  double conf_low = 0;
  double conf_high = 0;
};

/// An F test. With an infinite df2, df1 times the statistic has the chi-squared distribution. It is
/// NaN if the errors leave the tested combinations without a regular covariance matrix.
struct WaldTest {
  double statistic = 0;
  double df1 = 0;
  double df2 = 0;
  double p_value = 0;
};

/// That the instruments explain nothing of one endogenous regressor.
struct FirstStage {
  std::string term = {};
  WaldTest plain = {};  ///< under iid errors
  WaldTest wald = {};   ///< under the chosen ones
};

/// The levels of a term i(x) or i(x, z), as in an event study.
struct EventTerm {
  std::string name = {};
  /// Each level with its place among the coefficients, or -1 for the reference.
  std::vector<std::pair<std::string, Index>> levels = {};
};

/// A figure that does not apply is NaN.
struct RegressionSummary : TableReport {
  Status status = Status::converged;
  Loss loss = Loss::squared;
  std::string target = {};
  Index singleton_rows = 0;
  double observations = 0;  ///< the rows, or the sum of their frequency weights
  std::vector<std::string> collinear = {};
  std::vector<std::pair<std::string, Index>> absorbed = {};  ///< each term with its levels

  Vcov vcov = Vcov::iid;
  std::vector<std::pair<std::string, Index>> clusters = {};  ///< each way with its clusters
  Index parameters = 0;                                      ///< K, with the absorbed ones
  std::vector<Coefficient> coefficients = {};                ///< with 95% intervals
  std::vector<double> covariance = {};                       ///< of those, by rows
  WaldTest joint = {};                                       ///< of all but the intercept
  std::vector<FirstStage> first_stages = {};
  std::vector<EventTerm> events = {};

  double r2 = 0;
  double adjusted_r2 = 0;
  double within_r2 = 0;
  double log_likelihood = 0;
  double deviance = 0;
  double dispersion = 0;  ///< Pearson's, for a family that estimates one
  double parameter = 0;   ///< the family's theta or Tweedie power
};

/// One absorbed term's effects, by level.
struct Effects {
  std::string term = {};
  std::vector<std::string> levels = {};
  std::vector<double> estimates = {};
  std::vector<double> std_errors = {};  ///< under iid errors, if they were asked for
  /// For the two terms with the most levels: the connected components of their graph, numbered
  /// from 0 by falling size. Empty for the others.
  std::vector<Index> components = {};
};

/// A fitted regression. It serves one thread at a time, and stays usable after an exception.
class AARBCD_API Regression {
 public:
  /// The formula must have its text, and one target. The table's arrays must outlive it.
  Regression(const Table& table, const Formula& formula, const RegressionOptions& options = {});
  Regression(Regression&& other) noexcept;
  Regression& operator=(Regression&& other) noexcept;
  Regression(const Regression&) = delete;
  Regression& operator=(const Regression&) = delete;
  ~Regression();

  [[nodiscard]] const RegressionSummary& summary() const;

  /// Changes the kind of errors, without a new fit. The table has the clusters' columns, on the
  /// same rows as the first.
  void set_errors(Vcov vcov, const Table& table = {},
                  const std::vector<std::string>& clusters = {});

  /// The coefficients with intervals of another coverage.
  [[nodiscard]] std::vector<Coefficient> coefficients(double coverage) const;
  /// Tests  R b = values.  R is by rows, with a column for each coefficient.
  [[nodiscard]] WaldTest wald_test(std::span<const double> restrictions,
                                   std::span<const double> values) const;

  /// The table's rows that were used, and for each of them x.b with its effects and its offset, and
  /// its label less its mean. A working residual is that over the mean's derivative by x.b.
  [[nodiscard]] std::vector<Index> rows() const;
  [[nodiscard]] std::vector<double> linear_predictors() const;
  [[nodiscard]] std::vector<double> residuals(bool working = false) const;

  /// The first term has the intercept. In each later one, the first level of each connected
  /// component is 0.
  [[nodiscard]] std::vector<Effects> effects(bool with_errors = false) const;

  /// For predict and save_model.
  [[nodiscard]] Model model() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// A regression for each of the formula's targets, each on the rows that it can use.
AARBCD_API std::vector<Regression> regress(const Table& table, const Formula& formula,
                                           const RegressionOptions& options = {});

enum class TableFormat { text, csv, markdown, latex, html };

struct TableStyle {
  TableFormat format = TableFormat::text;
  int digits = 4;                                      ///< the significant ones; CSV has them all
  std::optional<std::vector<std::string>> terms = {};  ///< the coefficients to show; unset: all
  std::map<std::string, std::string> labels = {};      ///< in place of these names
  std::string notes = {};
  // These two are for several models.
  std::vector<std::string> heads = {};
  std::vector<double> stars = {0.05, 0.01, 0.001};  ///< a star for each that p is below
};

/// A line for each coefficient, and except in CSV the figures of the fit.
AARBCD_API std::string coefficient_table(const RegressionSummary& summary,
                                         const TableStyle& style = {});
/// A column for each model.
AARBCD_API std::string model_table(std::span<const RegressionSummary> summaries,
                                   const TableStyle& style = {});

/// Estimates with their intervals, as SVG. The style gives the terms, labels and heads.
AARBCD_API std::string coefficient_plot(std::span<const RegressionSummary> summaries,
                                        const TableStyle& style = {});
/// The same along the levels of each model's first term i(x), with its reference at 0.
AARBCD_API std::string event_study_plot(std::span<const RegressionSummary> summaries,
                                        const TableStyle& style = {});

}  // namespace aarbcd
