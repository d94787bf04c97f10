#include "support/dense.hpp"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numbers>
#include <numeric>
#include <random>
#include <stdexcept>
#include <utility>

#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

double entropy_term(double p) {
  return p == 0 ? 0 : p * std::log(p);
}

double normal_tail(double z) {
  return std::erfc(z / std::numbers::sqrt2) / 2;
}

double beyond(const Options& options, double r) {
  return r - std::clamp(r, -options.epsilon, options.epsilon);
}

/// The loss's slope and a positive stand-in for its curvature.
std::pair<double, double> derivatives(const Options& options, double y, double t) {
  const double wrong = 1 / (1 + std::exp(y * t));
  const double mean = std::exp(t);
  const double p = options.tweedie_power;
  const double delta = options.huber_delta;
  switch (options.loss) {
    case Loss::softmax:  // of two classes
    case Loss::logistic:
      return {-y * wrong, wrong * (1 - wrong)};
    case Loss::squared_hinge:
      return {-2 * y * std::max(0.0, 1 - y * t), y * t < 1 ? 2 : 1e-9};
    case Loss::huber:
      return {std::clamp(t - y, -delta, delta), std::abs(t - y) < delta ? 1 : 1e-6};
    case Loss::poisson:
      return {std::exp(t) - y, std::exp(t)};
    case Loss::hinge:
      return {y * t < 1 ? -y : 0, 0};
    case Loss::gamma:
      return {1 - y / mean, y / mean};
    case Loss::tweedie:
      return {(mean - y) * std::pow(mean, 1 - p),
              ((2 - p) * mean + (p - 1) * y) * std::pow(mean, 1 - p)};
    case Loss::negative_binomial:
      return {(mean - y) / (1 + mean / options.theta),
              (y + options.theta) * mean * options.theta / std::pow(mean + options.theta, 2)};
    case Loss::probit: {
      const double hazard =
          std::exp(-t * t / 2) / std::sqrt(2 * std::numbers::pi) / normal_tail(-y * t);
      return {-y * hazard, hazard * (hazard + y * t)};
    }
    case Loss::squared_epsilon_insensitive:
      return {2 * beyond(options, t - y), std::abs(t - y) >= options.epsilon ? 2 : 1e-9};
    case Loss::epsilon_insensitive:
    case Loss::quantile:
      throw std::logic_error("the loss has no derivative");
    case Loss::squared:
      break;
  }
  return {t - y, 1};
}

Vector weights_of(const DenseProblem& problem) {
  return problem.weights.empty() ? Vector::Ones(problem.x.rows()) : vector_of(problem.weights);
}

Vector offsets_of(const DenseProblem& problem) {
  return problem.offsets.empty() ? Vector::Zero(problem.x.rows()) : vector_of(problem.offsets);
}

Vector penalties_of(const DenseProblem& problem, const Options& options) {
  const std::vector<double>& factors = options.penalty_factors;
  return options.l2 * (factors.empty() ? Vector::Ones(problem.x.cols()) : vector_of(factors));
}

Vector margins(const DenseProblem& problem, const Model& model) {
  return (problem.x * vector_of(model.coefficients) + offsets_of(problem)).array() +
         model.intercepts[0];
}

Model model_of(const Vector& variables) {
  return {.coefficients = {variables.begin(), variables.end() - 1},
          .intercepts = {variables.tail(1)[0]}};
}

/// The least-squares solution of least norm after the columns are scaled to length 1.
Vector scaled_svd_solve(const Matrix& matrix, const Vector& rhs) {
  const Vector scale =
      matrix.colwise().norm().unaryExpr([](double norm) { return norm > 0 ? 1 / norm : 0; });
  Eigen::JacobiSVD<Matrix, Eigen::HouseholderQRPreconditioner> svd(
      matrix * scale.asDiagonal(), Eigen::ComputeThinU | Eigen::ComputeThinV);
  svd.setThreshold(1e-13);
  return scale.cwiseProduct(svd.solve(rhs));
}

}  // namespace

Matrix random_matrix(Index rows, Index columns, double density, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal;
  std::bernoulli_distribution present(density);
  Matrix matrix(rows, columns);
  for (double& entry : matrix.reshaped()) entry = present(random) ? normal(random) : 0;
  return matrix;
}

CscMatrix sparse(const Matrix& matrix) {
  CscMatrix csc;
  csc.rows = matrix.rows();
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index i = 0; i < matrix.rows(); ++i) {
      if (matrix(i, j) != 0) csc.add(i, matrix(i, j));
    }
    csc.end_column();
  }
  return csc;
}

std::vector<Index> counting(Index first, Index end) {
  std::vector<Index> numbers(end - first);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

DenseProblem random_problem(Loss loss, Index rows, Index columns, double density,
                            std::uint64_t seed) {
  DenseProblem problem{random_matrix(rows, columns, density, seed), {}};
  const Vector signal = problem.x * random_matrix(columns, 1, 1, seed + 1000) /
                        std::sqrt(density * static_cast<double>(columns));
  for (const double t : Vector(signal + random_matrix(rows, 1, 1, seed + 2000))) {
    if (has_classes(loss)) {
      problem.y.push_back(t > 0.3 ? 1 : -1);
    } else if (loss == Loss::gamma) {
      problem.y.push_back(std::exp(t / 2));
    } else {
      problem.y.push_back(has_log_link(loss) ? std::floor(std::exp(t / 2 + 0.5)) : t + 3);
    }
  }
  return problem;
}

double plain_loss(const Options& options, double y, double t) {
  const double size = std::abs(t - y);
  const double delta = options.huber_delta;
  switch (options.loss) {
    case Loss::softmax:  // of two classes
    case Loss::logistic:
      return y * t < -700 ? -y * t : std::log1p(std::exp(-y * t));
    case Loss::squared_hinge:
      return std::pow(std::max(0.0, 1 - y * t), 2);
    case Loss::hinge:
      return std::max(0.0, 1 - y * t);
    case Loss::huber:
      return size <= delta ? size * size / 2 : delta * size - delta * delta / 2;
    case Loss::poisson:
      return std::exp(t) - y * t;
    case Loss::gamma:
      return y * std::exp(-t) + t;
    case Loss::tweedie: {
      const double p = options.tweedie_power;
      return std::exp((2 - p) * t) / (2 - p) - y * std::exp((1 - p) * t) / (1 - p);
    }
    case Loss::negative_binomial:
      return (y + options.theta) * std::log(std::exp(t) + options.theta) - y * t;
    case Loss::probit:
      return -std::log(normal_tail(-y * t));
    case Loss::epsilon_insensitive:
      return std::abs(beyond(options, t - y));
    case Loss::squared_epsilon_insensitive:
      return std::pow(beyond(options, t - y), 2);
    case Loss::quantile:
      return std::max(options.quantile * (y - t), (options.quantile - 1) * (y - t));
    case Loss::squared:
      break;
  }
  return size * size / 2;
}

double conjugate(const Options& options, double y, double slope) {
  constexpr double kOutside = std::numeric_limits<double>::infinity();
  switch (options.loss) {
    case Loss::softmax:  // of two classes
    case Loss::logistic:
      return -y * slope < 0 || -y * slope > 1
                 ? kOutside
                 : entropy_term(-y * slope) + entropy_term(1 + y * slope);
    case Loss::squared_hinge:
      return y * slope > 0 ? kOutside : slope * slope / 4 + y * slope;
    case Loss::hinge:
      return y * slope > 0 || y * slope < -1 ? kOutside : y * slope;
    case Loss::poisson:
      return slope + y < 0 ? kOutside : entropy_term(slope + y) - (slope + y);
    case Loss::quantile:
      return slope < -options.quantile || slope > 1 - options.quantile ? kOutside : y * slope;
    case Loss::epsilon_insensitive:
      return std::abs(slope) > 1 ? kOutside : y * slope + options.epsilon * std::abs(slope);
    case Loss::squared_epsilon_insensitive:
      return slope * slope / 4 + y * slope + options.epsilon * std::abs(slope);
    case Loss::gamma:
    case Loss::tweedie:
    case Loss::negative_binomial:
    case Loss::probit: {  // by bisection for the margin with that slope
      double low = -30;
      double high = 30;
      for (int k = 0; k < 70; ++k)
        (derivatives(options, y, (low + high) / 2).first < slope ? low : high) = (low + high) / 2;
      return slope * low - plain_loss(options, y, low);
    }
    case Loss::huber:
      if (std::abs(slope) > options.huber_delta) return kOutside;
      break;
    case Loss::squared:
      break;
  }
  return slope * slope / 2 + slope * y;
}

Result DenseProblem::fit(const Options& options, Storage storage) const {
  return aarbcd::fit(Stored(x, storage, is_single).view(), y, options, weights, offsets);
}

double DenseProblem::objective(const Options& options, const Model& model) const {
  const Vector t = margins(*this, model);
  const Vector weight = weights_of(*this);
  const Options fitted = as_fitted(options, model);
  long double sum = penalties_of(*this, options).dot(vector_of(model.coefficients).cwiseAbs2()) / 2;
  for (Index j = 0; j < x.cols(); ++j)
    sum += limits_of(options, j).l1 * std::abs(model.coefficients[j]);
  for (const Group& group : groups_of(options, x.cols()))
    sum += group.weight * vector_of(model.coefficients)(group.columns).norm();
  for (Index i = 0; i < x.rows(); ++i) sum += weight[i] * plain_loss(fitted, y[i], t[i]);
  return static_cast<double>(sum);
}

Vector DenseProblem::scales(const Options& options) const {
  Vector found = Vector::Ones(x.cols());
  const auto weight = weights_of(*this).cast<long double>().eval();
  Index first = 0;
  weight.maxCoeff(&first);
  for (Index j = 0; j < x.cols() && options.standardize; ++j) {
    auto column = (x.col(j).cast<long double>().array() - x(first, j)).matrix().eval();
    column.array() -= column.dot(weight) / weight.sum();
    const long double variance = column.cwiseAbs2().dot(weight) / weight.sum();
    if (variance > 0) found[j] = static_cast<double>(std::sqrt(variance));
  }
  return found;
}

std::vector<Group> groups_of(const Options& options, Index columns) {
  std::map<Index, Group> by_label;
  for (Index j = 0; j < columns; ++j)
    by_label[options.column_groups.empty() ? j : options.column_groups[j]].columns.push_back(j);
  std::vector<Group> found;
  for (auto& [label, group] : by_label) {
    const auto& given = options.group_weights;
    group.weight = options.group_l1 *
                   (given.contains(label) ? given.at(label) : std::sqrt(group.columns.size()));
    if (group.weight > 0) found.push_back(group);
  }
  return found;
}

Limits limits_of(const Options& options, Index column) {
  const auto of = [&](const std::vector<double>& values, double none) {
    return values.empty() ? none : values[values.size() == 1 ? 0 : column];
  };
  const double endless = std::numeric_limits<double>::infinity();
  return {options.l1 * of(options.penalty_factors, 1), of(options.lower_bounds, -endless),
          of(options.upper_bounds, endless)};
}

double DenseProblem::violation(const Options& options, const Model& model) const {
  Vector slopes = margins(*this, model);
  const Options fitted = as_fitted(options, model);
  for (Index i = 0; i < x.rows(); ++i) slopes[i] = derivatives(fitted, y[i], slopes[i]).first;
  slopes = slopes.cwiseProduct(weights_of(*this));
  const Vector gradient = x.transpose() * slopes +
                          penalties_of(*this, options).cwiseProduct(vector_of(model.coefficients));
  double worst = options.intercept ? std::abs(slopes.sum()) / std::sqrt(x.rows()) : 0;
  for (Index j = 0; j < x.cols(); ++j) {
    const auto [l1, lower, upper] = limits_of(options, j);
    const double w = model.coefficients[j];
    if (w < lower || w > upper) return std::numeric_limits<double>::infinity();
    const double fall_upwards = w < upper ? -gradient[j] - (w >= 0 ? l1 : -l1) : 0;
    const double fall_downwards = w > lower ? gradient[j] - (w <= 0 ? l1 : -l1) : 0;
    const double fall = std::max({fall_upwards, fall_downwards, 0.0});
    if (fall > 0) worst = std::max(worst, fall / x.col(j).norm());
  }
  return worst / slopes.norm();
}

double DenseProblem::dual(const Options& options, const Model& model) const {
  Vector slopes = margins(*this, model);
  const Vector weight = weights_of(*this);
  double sum = 0;
  for (Index i = 0; i < x.rows(); ++i) {
    slopes[i] = derivatives(options, y[i], slopes[i]).first;
    sum -= weight[i] * conjugate(options, y[i], slopes[i]);
  }
  slopes = slopes.cwiseProduct(weight);
  if (options.intercept && std::abs(slopes.sum()) > 1e-10 * slopes.norm()) {
    return -std::numeric_limits<double>::infinity();
  }
  return sum + slopes.dot(offsets_of(*this)) -
         (x.transpose() * slopes).cwiseAbs2().cwiseQuotient(penalties_of(*this, options)).sum() / 2;
}

Model DenseProblem::minimiser(const Options& options) const {
  if (options.loss == Loss::negative_binomial && std::isnan(options.theta))
    throw std::logic_error("the reference needs a theta");
  const Index m = x.rows();
  const Index n = x.cols();
  Matrix design(m, n + 1);
  design << x, Vector::Constant(m, options.intercept ? 1 : 0);
  const Vector weight = weights_of(*this);
  const Vector offset = offsets_of(*this);
  const Vector roots = penalties_of(*this, options).cwiseSqrt();
  Vector variables = Vector::Zero(n + 1);
  for (int round = 0; round < (options.loss == Loss::squared ? 2 : 200); ++round) {
    // Newton's step, as a least-squares problem.
    Matrix stacked = Matrix::Zero(m + n + 1, n + 1);
    Vector rhs = Vector::Zero(m + n + 1);
    for (Index i = 0; i < m; ++i) {
      const auto [slope, curvature] =
          derivatives(options, y[i], design.row(i).dot(variables) + offset[i]);
      stacked.row(i) = std::sqrt(weight[i] * curvature) * design.row(i);
      rhs[i] = -std::sqrt(weight[i] / std::max(curvature, 1e-300)) * slope;
    }
    stacked.block(m, 0, n, n).diagonal() = roots;
    rhs.segment(m, n) = -roots.cwiseProduct(variables.head(n));
    Vector step = scaled_svd_solve(stacked, rhs);
    const double value = objective(options, model_of(variables));
    const double ceiling = value + 1e-14 * std::abs(value);
    while (!(objective(options, model_of(variables + step)) <= ceiling)) step /= 2;
    variables += step;
    if (step.norm() <= 1e-11 * variables.norm()) break;
  }
  return model_of(variables);
}

Vector solve(const Matrix& symmetric, const Vector& rhs) {
  return symmetric.ldlt().solve(rhs);
}

Matrix lower_factor(const Matrix& definite) {
  return definite.llt().matrixL();
}

Vector eigenvalues(const Matrix& symmetric) {
  return Eigen::SelfAdjointEigenSolver<Matrix>(symmetric, Eigen::EigenvaluesOnly).eigenvalues();
}

double largest_difference(std::span<const double> a, std::span<const double> b) {
  REQUIRE(a.size() == b.size());
  return (vector_of(a) - vector_of(b)).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

}  // namespace aarbcd::test
