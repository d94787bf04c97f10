#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "solvers/engine/engine.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

enum class Kind { tall, wide, deficient, scaled, weighted, singletons };
constexpr std::array kKinds = {Kind::tall,   Kind::wide,     Kind::deficient,
                               Kind::scaled, Kind::weighted, Kind::singletons};

DenseProblem make(Kind kind, std::uint64_t seed) {
  if (kind == Kind::wide) return random_problem(Loss::squared, 15, 40, 0.4, seed);
  if (kind == Kind::singletons) return random_problem(Loss::squared, 30, 60, 0.05, seed);
  DenseProblem problem = random_problem(Loss::squared, 80, 13, 0.5, seed);
  if (kind == Kind::deficient) {
    problem.x.col(3) = 2 * problem.x.col(0);
    problem.x.col(7) = problem.x.col(1) - problem.x.col(8);
    problem.x.col(9).setZero();
    problem.x.col(10).setConstant(3);
  }
  for (Index j = 0; kind == Kind::scaled && j < 13; ++j) problem.x.col(j) *= std::pow(10, j - 6);
  for (Index i = 0; kind == Kind::weighted && i < 80; ++i)
    problem.weights.push_back(std::pow(i % 7, 3));
  return problem;
}

/// The ways to solve: as planned, and iteratively with a small exact block or none.
std::vector<Options> routes(double l2, bool intercept) {
  std::vector<Options> found;
  for (const Method method : {Method::automatic, Method::aar_bcd}) {
    found.push_back({.l2 = l2, .intercept = intercept, .method = method});
    for (const Index exact : {0, 4}) {
      found.push_back(
          {.l2 = l2, .intercept = intercept, .method = method, .exact_block = counting(0, exact)});
    }
  }
  return found;
}

TEST_CASE("random problems agree with a dense SVD, and the gap covers the true error") {
  for (int trial = 0; trial < 48; ++trial) {
    const DenseProblem problem = make(kKinds.at(trial % 6), trial);
    for (const double l2 : {0.0, 0.01, 10.0}) {
      const std::vector<Options> ways = routes(l2, trial / 6 % 2 == 0);
      const double optimum = problem.optimum(ways[0]);
      for (const Options& options : ways) {
        INFO("trial ", trial, ", l2 ", l2, ", route ", &options - ways.data());
        const Result result = problem.fit(options);
        const double objective = problem.objective(options, result.model);
        CHECK(result.status == Status::converged);
        CHECK(objective - optimum <= 1e-6 * objective + 1e-18);
        CHECK(result.objective == doctest::Approx(objective).epsilon(1e-10));
        CHECK((l2 == 0 || !std::isnan(result.gap)));
        CHECK(result.error_estimate + (l2 == 0 ? 1e-18 : 0) >= objective - optimum);
      }
    }
  }
}

TEST_CASE("the gap covers the true error of a run that stops early") {
  for (int trial = 0; trial < 36; ++trial) {
    const DenseProblem problem = make(kKinds.at(trial % 6), trial);
    const double optimum = problem.optimum({.l2 = 0.1});
    for (Options options : routes(0.1, true)) {
      options.max_epochs = trial / 6;
      const Result result = problem.fit(options);
      CHECK(result.gap >= problem.objective(options, result.model) - optimum);
      CHECK((result.status == Status::converged) == (result.gap <= 1e-6 * result.objective));
    }
  }
}

TEST_CASE("at l2 = 0 collinear columns get the minimiser of least column-scaled norm") {
  const DenseProblem problem = make(Kind::deficient, 1);
  const Options options{.l2 = 0, .intercept = false};
  const Model model = problem.fit(options).model;
  CHECK(largest_difference(model.coefficients, problem.minimiser(options).coefficients) < 1e-4);
  CHECK(model.coefficients[9] == 0);
}

TEST_CASE("at l2 = 0 scaling the columns changes neither the verdict nor the epochs") {
  DenseProblem problem = make(Kind::tall, 2);
  const Options options{.l2 = 0, .exact_block = counting(0, 2)};
  const Result plain = problem.fit(options);
  for (Index j = 0; j < 13; ++j) problem.x.col(j) *= std::ldexp(1, 20 * (static_cast<int>(j) - 6));
  const Result scaled = problem.fit(options);
  CHECK(scaled.status == Status::converged);
  CHECK(scaled.epochs == plain.epochs);
  CHECK(scaled.objective == doctest::Approx(plain.objective).epsilon(1e-12));
}

TEST_CASE("large sparse problems with single-entry columns and rounded values are certified") {
  DenseProblem problem = random_problem(Loss::squared, 600, 6000, 0.003, 3);
  problem.x.leftCols(20) = random_matrix(600, 20, 0.3, 4);
  for (const Method method : {Method::automatic, Method::aar_bcd}) {
    const Options options{
        .method = method, .tol = 1e-11, .memory_limit = 3'000'000, .form = Form::primal};
    const Result result = problem.fit(options);
    CHECK(result.status == Status::converged);
    CHECK(result.epochs > 5);
    const double objective = problem.objective(options, result.model);
    CHECK(objective - problem.dual(options, result.model) <= 1e-11 * objective);
  }
}

TEST_CASE("a few rows full of rare columns add few epochs") {
  const DenseProblem plain = random_problem(Loss::squared, 1500, 1000, 0.004, 5);
  DenseProblem problem = plain;
  for (Index row = 0; row < 20; ++row)
    problem.x.row(row) = random_matrix(1, 1000, 0.05 * static_cast<double>(1 + row), row);
  const Options options{.tol = 1e-10, .exact_block = counting(0, 0)};
  const Result result = problem.fit(options);
  CHECK(result.objective - problem.dual(options, result.model) <= 1e-10 * result.objective);
  CHECK(result.epochs <= plain.fit(options).epochs + 5);
}

TEST_CASE("further labels reuse one factorisation") {
  const DenseProblem problem = make(Kind::tall, 3);
  const CscMatrix matrix = sparse(problem.x);
  for (const Options& options : routes(1, true)) {
    Engine engine(matrix.view(), options);
    for (int seed = 0; seed < 3; ++seed) {
      const DenseProblem other{problem.x, make(Kind::tall, seed).y};
      Monitor monitor = engine.start_run();
      engine.start(engine.problem({other.y}, {.l2 = 1}));
      CHECK(engine.minimise(monitor).objective ==
            doctest::Approx(other.optimum(options)).epsilon(1e-6));
    }
    CHECK(engine.context().counters.factorisations == 1);
  }
}

TEST_CASE("degenerate shapes have their obvious answers") {
  for (const double l2 : {0.0, 1.0}) {
    for (const Method method : {Method::automatic, Method::aar_bcd, Method::am, Method::apcg}) {
      INFO(name(method), " at ", l2);
      const Options options{.l2 = l2, .method = method};
      for (const DenseProblem& problem :
           {DenseProblem{Matrix::Zero(3, 0), {1, 2, 6}},
            DenseProblem{Matrix::Zero(3, 2), {1, 2, 6}}, DenseProblem{Matrix{{2, 5}}, {3}},
            DenseProblem{random_matrix(7, 2, 1, 1), std::vector(7, 3.0)}}) {
        const Result result = problem.fit(options);
        CHECK(result.status == Status::converged);
        CHECK(result.model.intercepts[0] == doctest::Approx(3));
      }
      CHECK(DenseProblem{Matrix::Zero(2, 1), {1, 1}}
                .fit({.l2 = l2, .intercept = false, .method = method})
                .objective == 1);
    }
  }
}

}  // namespace
}  // namespace aarbcd::test
