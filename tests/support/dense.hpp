// Random problems, and dense reference solutions that share no code with the library.
#pragma once

#include <doctest/doctest.h>

#include <Eigen/Core>
#include <cstdint>
#include <ostream>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/aarbcd.hpp"
#include "matrix/csc_matrix.hpp"

namespace aarbcd::test {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// The smooth ones.
inline const std::vector<Loss> kLosses = {Loss::squared,       Loss::logistic,
                                          Loss::squared_hinge, Loss::huber,
                                          Loss::poisson,       Loss::gamma,
                                          Loss::tweedie,       Loss::negative_binomial,
                                          Loss::probit,        Loss::squared_epsilon_insensitive};
inline const std::vector<Loss> kNonsmoothLosses = {Loss::hinge, Loss::quantile,
                                                   Loss::epsilon_insensitive};

inline bool has_classes(Loss loss) {
  return loss == Loss::logistic || loss == Loss::squared_hinge || loss == Loss::hinge ||
         loss == Loss::probit;
}
inline bool has_log_link(Loss loss) {
  return loss == Loss::poisson || loss == Loss::gamma || loss == Loss::tweedie ||
         loss == Loss::negative_binomial;
}

/// With this loss, and a theta, which makes the negative binomial's objective a convex one.
inline Options under(Loss loss, Options options = {}) {
  options.loss = loss;
  options.theta = 3;
  return options;
}

/// With the model's theta, if that was estimated.
inline Options as_fitted(Options options, const Model& model) {
  if (options.loss == Loss::negative_binomial && !model.parameters.empty())
    options.theta = model.parameters[0];
  return options;
}

inline const std::vector<Method> kBlockMethods = {
    Method::aar_bcd, Method::ar_bcd,  Method::am,      Method::aam,  Method::rcdm, Method::rcdm_g,
    Method::c_bcd,   Method::c_bcd_g, Method::nu_acdm, Method::apcg, Method::abcgd};

/// Normal entries, each present with the given probability.
Matrix random_matrix(Index rows, Index columns, double density, std::uint64_t seed);
CscMatrix sparse(const Matrix& matrix);
std::vector<Index> counting(Index first, Index end);

enum class Storage { csc, csr, dense_rows, dense_columns };

struct DenseProblem {
  Matrix x;
  std::vector<double> y;
  std::vector<double> weights = {};
  std::vector<double> offsets = {};
  bool is_single = false;  ///< whether fit() hands over floats

  /// Rounds the matrix, so that floats hold it exactly.
  void use_single_precision() {
    x = x.cast<float>().cast<double>();
    is_single = true;
  }

  [[nodiscard]] Result fit(const Options& options, Storage storage = Storage::csc) const;
  /// The columns' standard deviations if the options ask for them, and otherwise ones.
  [[nodiscard]] Vector scales(const Options& options) const;
  /// The contract's objective, without scales or groups.
  [[nodiscard]] double objective(const Options& options, const Model& model) const;
  /// By an SVD for the squared loss, otherwise by Newton's method.
  [[nodiscard]] Model minimiser(const Options& options) const;
  [[nodiscard]] double optimum(const Options& options) const {
    return objective(options, minimiser(options));
  }
  /// The optimality conditions under an l1 and bounds: the most by which a gradient misses them,
  /// over the norms of its column and of the rows' slopes. Infinite if a bound is broken.
  [[nodiscard]] double violation(const Options& options, const Model& model) const;
  /// The dual objective at the slopes of a model's rows, from the conjugates.
  [[nodiscard]] double dual(const Options& options, const Model& model) const;
};

/// Noisy labels that suit the loss.
DenseProblem random_problem(Loss loss, Index rows, Index columns, double density,
                            std::uint64_t seed);

/// What the options ask of one column.
struct Limits {
  double l1;
  double lower;
  double upper;
};
Limits limits_of(const Options& options, Index column);

struct Group {
  std::vector<Index> columns;
  double weight = 0;  ///< times group_l1
};
/// Those whose weight is above 0.
std::vector<Group> groups_of(const Options& options, Index columns);

/// The contract's loss and its conjugate.
double plain_loss(const Options& options, double y, double t);
double conjugate(const Options& options, double y, double slope);

Vector solve(const Matrix& symmetric, const Vector& rhs);
Matrix lower_factor(const Matrix& definite);
/// Ascending.
Vector eigenvalues(const Matrix& symmetric);
double largest_difference(std::span<const double> a, std::span<const double> b);

inline std::span<const double> span_of(const Vector& vector) {
  return {vector.data(), static_cast<std::size_t>(vector.size())};
}
inline Vector vector_of(std::span<const double> values) {
  return Eigen::Map<const Vector>(values.data(), std::ssize(values));
}

/// Equal to any text that contains it.
struct Has {
  std::string part;
  bool operator==(const std::string& text) const { return text.find(part) != std::string::npos; }
  friend std::ostream& operator<<(std::ostream& out, const Has& has) {
    return out << "..." << has.part << "...";
  }
};

/// The message of the Error that the call throws.
template <class Call>
std::string error_of(const Call& call) {
  try {
    call();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

}  // namespace aarbcd::test
