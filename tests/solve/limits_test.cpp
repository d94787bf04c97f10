// What ran, and what stops a run. No test here reads a clock.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <thread>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("the method that is reported is the one that ran") {
  const DenseProblem squared = random_problem(Loss::squared, 60, 8, 0.7, 1);
  const DenseProblem logistic = random_problem(Loss::logistic, 60, 8, 0.7, 1);
  const auto all = counting(0, 8);
  const auto some = counting(0, 3);
  CHECK(squared.fit({.method = Method::aar_bcd}).method == "aar-bcd");
  CHECK(squared.fit({.l2 = 0, .method = Method::aar_bcd}).method == "cholesky");
  CHECK(squared.fit({.method = Method::aar_bcd, .exact_block = some}).method == "aar-bcd");
  CHECK(squared.fit({.method = Method::am, .exact_block = all}).method == "cholesky");
  CHECK(logistic.fit({.loss = Loss::logistic, .method = Method::aar_bcd}).method == "aar-bcd");
  CHECK(logistic.fit({.loss = Loss::logistic, .method = Method::aar_bcd, .exact_block = all})
            .method == "newton");
}

TEST_CASE("a request to stop is heard between epochs and during set-up") {
  const DenseProblem problem = random_problem(Loss::squared, 3000, 40, 0.5, 2);
  const CscMatrix matrix = sparse(problem.x);
  for (const Method method : {Method::automatic, Method::aar_bcd, Method::am}) {
    const Options options{.method = method, .keep_going = [] { return false; }};
    // The first question is due once the run is a fifth of a second old.
    Options slow = options;
    slow.progress = [](const Progress& /*now*/) {
      std::this_thread::sleep_for(std::chrono::milliseconds(250));
      return true;
    };
    slow.tol = 0;
    CHECK(problem.fit(slow).status == Status::interrupted);

    struct Tardy : RowFunction {
      [[nodiscard]] Terms at(Index row, double t) const override {
        if (row == 0 && t == 0) std::this_thread::sleep_for(std::chrono::milliseconds(250));
        return {(t - 1) * (t - 1) / 2, t - 1, 1};
      }
      [[nodiscard]] double smoothness(Index /*row*/) const override { return 1; }
    };
    Options first = options;
    first.intercept = false;
    const Result stopped = minimise(matrix.view(), Tardy(), first);
    CHECK(stopped.status == Status::interrupted);
    CHECK(stopped.epochs == 0);
  }
}

TEST_CASE("after the time limit, further classes and values of l2 stop with true bounds") {
  DenseProblem problem = random_problem(Loss::squared, 90, 6, 0.7, 3);
  for (double& y : problem.y) y = std::round(std::clamp(y, 2.0, 4.0));
  const CscMatrix matrix = sparse(problem.x);
  const std::vector<double> grid = {1, 0.1, 0};
  const auto solved = Solver(matrix.view(), {.loss = Loss::logistic}).path(problem.y, grid);
  const auto cut =
      Solver(matrix.view(), {.loss = Loss::logistic, .max_seconds = 0}).path(problem.y, grid);
  for (std::size_t k = 0; k < grid.size(); ++k) {
    CHECK(cut[k].status == Status::time_limit);
    CHECK(cut[k].model.outputs() == 3);
    CHECK(cut[k].error_estimate >= cut[k].objective - solved[k].objective);
  }
}

TEST_CASE("a solver survives a refused option and a callback that throws at any epoch") {
  const DenseProblem problem = random_problem(Loss::logistic, 80, 12, 0.5, 4);
  const CscMatrix matrix = sparse(problem.x);
  const double optimum = problem.optimum({.loss = Loss::logistic});
  for (const Method method : {Method::automatic, Method::aar_bcd, Method::aam}) {
    double fatal = 0;
    Solver solver(matrix.view(), {.loss = Loss::logistic,
                                  .method = method,
                                  .progress =
                                      [&](const Progress& now) {
                                        return now.epochs == fatal ? throw Error("mine") : true;
                                      },
                                  .exact_block = counting(0, 3)});
    for (const double epoch : {1, 2, 3}) {
      fatal = epoch;
      CHECK_THROWS_WITH(solver.solve(problem.y), "mine");
      fatal = 0;
      CHECK(solver.solve(problem.y).objective == doctest::Approx(optimum).epsilon(1e-6));
    }
  }
  Solver solver(matrix.view(),
                {.method = Method::aar_bcd, .exact_block = counting(0, 3), .probabilities = {1}});
  for (int k = 0; k < 2; ++k) CHECK_THROWS_AS(solver.solve(problem.y), OptionError);
}

}  // namespace
}  // namespace aarbcd::test
