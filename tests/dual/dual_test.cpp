#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "matrix/to_columns.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

const std::vector<Loss> kSmoothDualLosses = {Loss::squared, Loss::logistic, Loss::squared_hinge};

/// With weights, offsets, factors and single-entry columns, as the trial's bits say.
DenseProblem varied_problem(Loss loss, unsigned trial, Options& options) {
  const Index columns = (trial & 1U) != 0 ? 90 : 8;
  DenseProblem problem = random_problem(loss, 50, columns, columns > 8 ? 0.05 : 0.6, trial);
  options.loss = loss;
  options.l2 = std::pow(10, static_cast<int>(trial % 3) - 1);
  options.intercept = (trial & 2U) != 0;
  for (Index i = 0; (trial & 4U) != 0 && i < 50; ++i)
    problem.weights.push_back(static_cast<double>(i % 4));
  for (Index i = 0; (trial & 8U) != 0 && i < 50; ++i) problem.offsets.push_back(std::sin(i));
  for (Index j = 0; trial % 5 == 0 && j < columns; ++j)
    options.penalty_factors.push_back(0.5 + static_cast<double>(j % 3));
  return problem;
}

TEST_CASE("the dual reaches the dense optimum, and its gap covers the error wherever it stops") {
  for (const Loss loss : kSmoothDualLosses) {
    for (unsigned trial = 0; trial < 16; ++trial) {
      Options options{.form = Form::dual};
      const DenseProblem problem = varied_problem(loss, trial, options);
      const double optimum = problem.optimum(options);
      for (const Method method : {Method::automatic, Method::aar_bcd}) {
        for (const Index epochs : {0, 2, 7, 10000}) {
          INFO(name(loss), " by ", name(method), ", trial ", trial, ", ", epochs, " epochs");
          options.method = method;
          options.max_epochs = epochs;
          options.tol = trial % 4 == 1 ? 1e-11 : 1e-6;
          const Result result = problem.fit(options, kStorages[(trial + trial / 4) % 4]);
          const double objective = problem.objective(options, result.model);
          CHECK(result.objective == doctest::Approx(objective).epsilon(1e-12));
          CHECK(result.gap >= objective - optimum - 1e-13 * optimum);
          CHECK(result.epochs <= epochs);
          CHECK((result.status == Status::converged) == (result.gap <= options.tol * objective));
          if (epochs == 10000) CHECK(result.status == Status::converged);
          CHECK(result.form == Form::dual);
          CHECK(result.method == (method == Method::aar_bcd ? "aar-bcd" : "ar-bcd"));
        }
      }
    }
  }
}

/// A lower bound on the hinge objective, by projected steps on pairs of dual variables. They stop
/// once it is as high as wanted.
double hinge_lower_bound(const DenseProblem& problem, const Options& options, double wanted) {
  const Index rows = problem.x.rows();
  Matrix scaled = problem.x / std::sqrt(options.l2);
  for (Index j = 0; j < std::ssize(options.penalty_factors); ++j)
    scaled.col(j) /= std::sqrt(options.penalty_factors[j]);
  const Matrix kernel = scaled * scaled.transpose();
  const Vector y = vector_of(problem.y);
  const Vector target = problem.offsets.empty() ? y : Vector(y - vector_of(problem.offsets));
  const Vector signed_weights =
      problem.weights.empty() ? y : Vector(y.cwiseProduct(vector_of(problem.weights)));
  const Vector low = signed_weights.cwiseMin(0);
  const Vector high = signed_weights.cwiseMax(0);
  Vector beta = Vector::Zero(rows);
  Vector slope = target;
  std::mt19937_64 random(1);
  const auto bound = [&] { return beta.dot(target) - beta.dot(kernel * beta) / 2; };
  for (int step = 0; step < 40000000 && (step % 10000 != 0 || bound() < wanted); ++step) {
    const auto i = static_cast<Index>(random() % rows);
    const auto j = static_cast<Index>(random() % rows);
    const double paired = options.intercept ? 1 : 0;
    if (options.intercept && i == j) continue;
    const double curvature = kernel(i, i) + paired * (kernel(j, j) - 2 * kernel(i, j)) + 1e-12;
    double change =
        std::clamp((slope[i] - paired * slope[j]) / curvature, low[i] - beta[i], high[i] - beta[i]);
    if (options.intercept) change = std::max(std::min(change, beta[j] - low[j]), beta[j] - high[j]);
    if (change == 0) continue;
    beta[i] += change;
    beta[j] -= paired * change;
    slope -= change * (kernel.col(i) - paired * kernel.col(j));
  }
  return bound();
}

TEST_CASE("the hinge loss meets an independent lower bound") {
  for (unsigned trial = 0; trial < 16; ++trial) {
    Options options;
    const DenseProblem problem = varied_problem(Loss::hinge, trial, options);
    if (trial % 2 == 0) options.l2 /= 10;  // which leaves some to the exact steps
    for (const Index epochs : {3, 10000}) {
      INFO("trial ", trial, ", ", epochs, " epochs");
      options.max_epochs = epochs;
      const Result result = problem.fit(options);
      const double objective = problem.objective(options, result.model);
      const double bound = hinge_lower_bound(problem, options, objective - result.gap);
      CHECK(objective - bound <= result.gap + 1e-9 * bound);
      if (epochs == 10000) CHECK(result.status == Status::converged);
    }
  }
}

TEST_CASE("under the hinge loss integer weights are repeated rows, and a time stamp is a number") {
  DenseProblem weighted = random_problem(Loss::hinge, 40, 5, 1, 1);
  DenseProblem copied{Matrix(60, 5), {}};
  for (Index i = 0; i < 40; ++i) {
    weighted.weights.push_back(static_cast<double>(i % 4));
    for (Index k = 0; k < i % 4; ++k) {
      copied.x.row(std::ssize(copied.y)) = weighted.x.row(i);
      copied.y.push_back(weighted.y[i]);
    }
  }
  const Options options{.loss = Loss::hinge, .tol = 1e-11};
  const Model expected = copied.fit(options).model;
  CHECK(largest_difference(weighted.fit(options).model.coefficients, expected.coefficients) < 1e-4);
  weighted.x.col(2).array() += 1e6;
  const Result shifted = weighted.fit({.loss = Loss::hinge});
  CHECK(shifted.status == Status::converged);
  CHECK(largest_difference(shifted.model.coefficients, expected.coefficients) < 1e-2);
}

TEST_CASE("separable word counts with a small penalty take few epochs, and auto says how") {
  std::mt19937_64 random(2);
  DenseProblem problem{Matrix::Zero(300, 5000), {}};
  for (Index i = 0; i < 300; ++i) {
    for (int word = 0; word < 50; ++word) {
      problem.x(
          i, static_cast<Index>(std::pow(5000, std::uniform_real_distribution<double>()(random))) -
                 1) += 1;
    }
  }
  for (const double t : Vector(problem.x * random_matrix(5000, 1, 1, 3)))
    problem.y.push_back(t > 0 ? 1 : -1);
  // The same problem in 300 columns with the same kernel gives a lower bound, from the conjugates.
  const DenseProblem reduced{lower_factor(problem.x * problem.x.transpose()), problem.y};
  for (const double l2 : {1e-2, 1e-5}) {
    const Options options{.loss = Loss::squared_hinge, .l2 = l2, .intercept = l2 > 1e-3};
    const Result result = problem.fit(options);
    CHECK(result.status == Status::converged);
    CHECK(result.form == Form::dual);
    CHECK(result.epochs < 100);
    const Result peer = reduced.fit({.loss = Loss::squared_hinge,
                                     .l2 = l2,
                                     .intercept = options.intercept,
                                     .tol = 1e-10,
                                     .form = Form::primal});
    const double bound = reduced.dual(options, peer.model);
    CHECK(problem.objective(options, result.model) - bound <= 1e-6 * bound);
  }
  CHECK(random_problem(Loss::squared_hinge, 300, 20, 0.5, 4)
            .fit({.loss = Loss::squared_hinge})
            .form == Form::primal);
}

TEST_CASE("rare columns that outgrow the cache give the primal's optimum, by rows and by columns") {
  const Index rows = 3000;
  const Index columns = cache_bytes() / 6;
  std::mt19937_64 random(3);
  CscMatrix matrix;
  matrix.rows = rows;
  for (Index j = 0; j < columns; ++j) {
    for (auto row = static_cast<Index>(random() % rows); row < rows;
         row += 1 + static_cast<Index>(random() % 1000))
      matrix.add(row, 0.01 * static_cast<double>(1 + random() % 9));
    matrix.end_column();
  }
  const Vector y = random_matrix(rows, 1, 1, 4);
  const Range all{0, columns};
  const CscMatrix by_rows =
      sample_to_columns(CompressedMatrix(CsrView(columns, rows, matrix.offsets.data(),
                                                 matrix.indices.data(), matrix.values.data()),
                                         MemoryBudget::unlimited()),
                        {&all, 1});
  const Result primal = fit(matrix.view(), span_of(y), {.tol = 1e-10, .form = Form::primal});
  for (const MatrixView& view : std::vector<MatrixView>{
           matrix.view(), CsrView(rows, columns, by_rows.offsets.data(), by_rows.indices.data(),
                                  by_rows.values.data())}) {
    const Result dual = fit(view, span_of(y), {.form = Form::dual});
    CHECK(dual.status == Status::converged);
    CHECK(dual.objective == doctest::Approx(primal.objective).epsilon(1e-6));
  }
}

TEST_CASE("an empty column without a penalty gets 0 where auto takes the dual") {
  DenseProblem problem = random_problem(Loss::squared_hinge, 900, 1500, 0.01, 6);
  problem.x.col(3).setZero();
  Options options{.loss = Loss::squared_hinge, .penalty_factors = std::vector<double>(1500, 2)};
  options.penalty_factors[3] = 0;
  const Result result = problem.fit(options, Storage::csr);
  CHECK(result.method == "ar-bcd");
  CHECK(result.status == Status::converged);
  CHECK(result.model.coefficients[3] == 0);
}

TEST_CASE("dropping rows does not derail the hinge on a rare class or beside a column of ids") {
  DenseProblem problem = random_problem(Loss::squared, 1500, 12, 0.3, 7);
  for (double& y : problem.y) y = y > 5.5 ? 1 : -1;
  CHECK(problem.fit({.loss = Loss::hinge}).status == Status::converged);
  problem.x.col(0) = 1e6 * random_matrix(1500, 1, 1, 8).cwiseAbs();
  CHECK(problem.fit({.loss = Loss::hinge}).status == Status::converged);
}

TEST_CASE("paths, warm starts and cross-validation run in the dual") {
  const DenseProblem problem = random_problem(Loss::logistic, 60, 40, 0.2, 5);
  const CscMatrix matrix = sparse(problem.x);
  const std::vector<double> grid = {10, 1, 0.1};
  Options options{.loss = Loss::logistic, .form = Form::dual};
  Solver solver(matrix.view(), options);
  const std::vector<Result> results = solver.path(problem.y, grid);
  const Validation dual = cross_validate(matrix.view(), problem.y, options, {.grid = grid});
  const Validation primal =
      cross_validate(matrix.view(), problem.y, {.loss = Loss::logistic}, {.grid = grid});
  for (std::size_t k = 0; k < grid.size(); ++k) {
    options.l2 = grid[k];
    CHECK(results[k].objective == doctest::Approx(problem.optimum(options)).epsilon(1e-6));
    CHECK(dual.rows[k].mean == doctest::Approx(primal.rows[k].mean).epsilon(1e-2));
  }
  CHECK(solver.solve(problem.y, problem.fit({.loss = Loss::logistic, .tol = 1e-12}).model).epochs ==
        0);
  CHECK(error_of([&] {
          solver.path(problem.y, std::vector{1.0, 0.0});
        }) == Has{"needs a penalty above 0"});
}

TEST_CASE("a tolerance below rounding stalls the dual, and a callback stops it") {
  const DenseProblem problem = random_problem(Loss::hinge, 60, 10, 0.5, 6);
  CHECK(problem.fit({.loss = Loss::hinge, .tol = 1e-30, .max_epochs = 1000000}).status ==
        Status::stalled);
  const Result stopped = problem.fit(
      {.loss = Loss::hinge, .progress = [](const Progress& now) { return now.epochs < 3; }});
  CHECK(stopped.status == Status::interrupted);
  CHECK(stopped.epochs == 3);
}

TEST_CASE("what the dual does not serve is refused by name") {
  const auto message = [](const Options& options) { return error_of([&] { validate(options); }); };
  CHECK(message({.loss = Loss::hinge, .l2 = 0, .form = Form::dual}) == Has{"form is dual"});
  CHECK(message({.loss = Loss::hinge, .penalty_factors = {1, 0}, .form = Form::dual}) ==
        Has{"factor of column 1 is 0"});
  CHECK(message({.loss = Loss::hinge, .form = Form::primal}) == Has{"no derivative"});
  CHECK(message({.loss = Loss::hinge, .method = Method::am}) == Has{"method is am"});
  CHECK(message({.loss = Loss::poisson, .form = Form::dual}) == Has{"loss is poisson"});
  CHECK(message({.exact_block = counting(0, 1), .form = Form::dual}) == Has{"blocks are rows"});
}

}  // namespace
}  // namespace aarbcd::test
