// Dual sweeps on a panel of dense rows, as blocked products.
#include <doctest/doctest.h>

#include <array>
#include <cmath>
#include <cstdint>

#include "fit/matrix_fitter.hpp"
#include "support/softmax.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

/// The contract's objective for classes numbered from 0.
double classes_objective(const DenseProblem& problem, const Options& options, const Model& model) {
  const Eigen::Map<const Matrix> w(model.coefficients.data(), problem.x.cols(), model.outputs());
  const Matrix t = (problem.x * w).rowwise() + vector_of(model.intercepts).transpose();
  double value = options.l2 * w.squaredNorm() / 2;
  for (Index i = 0; i < t.rows(); ++i) {
    const auto y = static_cast<Index>(problem.y[i]);
    double loss =
        options.loss == Loss::softmax ? std::log(t.row(i).array().exp().sum()) - t(i, y) : 0;
    for (Index k = 0; k < t.cols() && options.loss != Loss::softmax; ++k)
      loss += plain_loss(options, k == y ? 1 : -1, t(i, k));
    value += problem.weights[i] * loss;
  }
  return value;
}

DenseProblem sweep_problem(Index rows, Index columns, double density, Index classes,
                           std::uint64_t seed) {
  DenseProblem problem{random_matrix(rows, columns, density, seed) /
                           std::sqrt(density * static_cast<double>(columns)),
                       {}};
  problem.x.col(0) = Vector::Unit(rows, 3);
  problem.x.col(1).setZero();
  problem.x.col(2).array() = 0.3;
  problem.y = noisy_classes(3 * problem.x, classes, seed);
  for (Index i = 0; i < rows; ++i) {
    if (i < classes) problem.y[i] = static_cast<double>(i);
    problem.weights.push_back(i % 60 == 59 ? 0 : 0.5 + static_cast<double>(i % 3));
  }
  return problem;
}

/// Against Newton's method, by the objective as the contract states it.
void check_sweeps(const DenseProblem& problem, Storage storage, Options options, Vectors vectors) {
  options.form = Form::dual;
  options.max_epochs = 200;
  const Stored stored(problem.x, storage, problem.is_single);
  Engine engine(stored.view(), options, nullptr, vectors);
  Monitor monitor = engine.start_run();
  MatrixFitter fitter(engine, {problem.y, problem.weights, {}, problem.x.rows()}, monitor);
  const Result result = solve(fitter, engine.strength(), nullptr);
  CHECK(result.status == Status::converged);
  REQUIRE(result.route.size() == 1);
  CHECK(result.route[0].solver == "panel-sweeps");
  const double value = classes_objective(problem, options, result.model);
  CHECK(result.objective == doctest::Approx(value).epsilon(1e-12));
  options.form = Form::primal;
  options.tol = 1e-9;
  options.max_epochs = Options{}.max_epochs;
  CHECK(value - classes_objective(problem, options, problem.fit(options).model) <= result.gap);
}

TEST_CASE("sweeps on dense rows have a true gap, at any width, precision and instruction set") {
  constexpr std::array kVectors = {Vectors::baseline, Vectors::wide, Vectors::widest};
  constexpr std::array kClasses = {7, 19, 33, 53};
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    INFO("seed ", seed);
    const auto step = static_cast<Index>(seed);
    DenseProblem problem =
        sweep_problem(131 + step, 600 - 23 * step, 1, kClasses.at(seed % 4), seed);
    if (seed % 2 == 0) problem.use_single_precision();
    const Loss loss = seed < 8 ? Loss::softmax : Loss::squared_hinge;
    const Options options{
        .loss = loss, .l2 = 2, .intercept = seed % 5 != 0, .threads = seed % 7 < 5 ? 3 : 1};
    check_sweeps(problem, kStorages[seed / 3], options, kVectors.at(seed % 3));
  }
}

}  // namespace
}  // namespace aarbcd::test
