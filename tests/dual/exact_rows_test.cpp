// The dual's exact steps: the rows' Gram matrix, and the method of multipliers for the hinge.
#include <cmath>
#include <vector>

#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

/// The optimum of a wide problem, from one with the same kernel in as many columns as rows.
double optimum_by_kernel(const DenseProblem& problem, Options options) {
  Matrix scaled = problem.x;
  for (Index j = 0; j < std::ssize(options.penalty_factors); ++j)
    scaled.col(j) /= std::sqrt(options.penalty_factors[j]);
  options.penalty_factors.clear();
  DenseProblem reduced = problem;
  const Index rows = problem.x.rows();
  // The small ridge lets a repeated row be factored, and moves the optimum by less than 1e-8.
  reduced.x = lower_factor(scaled * scaled.transpose() + 1e-10 * Matrix::Identity(rows, rows));
  return reduced.optimum(options);
}

TEST_CASE("wide dense data is solved through the rows' Gram matrix, for every smooth loss") {
  for (const Loss loss : kLosses) {
    for (unsigned trial = 0; trial < 8; ++trial) {
      DenseProblem problem = random_problem(loss, 30, 20, 0.7, trial);
      problem.x = problem.x * random_matrix(20, 900, 1, 1) / 10 + random_matrix(30, 900, 1, 2) / 3;
      problem.x.array() += 1;
      problem.x.row(5) = problem.x.row(4);
      Options options = under(loss, {.l2 = trial < 4 ? 30 : 0.1, .intercept = (trial & 1U) != 0});
      for (Index i = 0; (trial & 2U) != 0 && i < 30; ++i) {
        problem.weights.push_back(static_cast<double>(i % 4));
        problem.offsets.push_back(std::sin(i));
      }
      for (Index j = 0; trial % 3 == 0 && j < 900; ++j)
        options.penalty_factors.push_back(0.5 + static_cast<double>(j % 3));
      INFO(name(loss), ", trial ", trial);
      const Result result = problem.fit(options, kStorages[trial % 4]);
      CHECK(result.status == Status::converged);
      CHECK(result.form == Form::dual);
      CHECK(result.exact_block_size == 30);
      const double optimum = optimum_by_kernel(problem, options);
      CHECK(std::abs(problem.objective(options, result.model) - optimum) <=
            result.gap + 1e-8 * std::abs(optimum));
    }
  }
}

TEST_CASE("the rows' factor serves paths, further labels and warm starts, and yields to --form") {
  const DenseProblem problem = random_problem(Loss::squared, 40, 900, 1, 4);
  const Stored stored(problem.x, Storage::dense_rows);
  Solver solver(stored.view());
  const std::vector<double> grid = {100, 1, 1e-3, 0};
  const std::vector<Result> results = solver.path(problem.y, grid);
  for (std::size_t k = 0; k < 3; ++k) {
    CHECK(results[k].form == Form::dual);
    CHECK(results[k].objective ==
          doctest::Approx(optimum_by_kernel(problem, {.l2 = grid[k]})).epsilon(1e-6).scale(0));
  }
  CHECK(results.back().objective < 1e-12);
  const double optimum = optimum_by_kernel(problem, {});
  CHECK(solver.solve(problem.y, results[0].model).objective == doctest::Approx(optimum));
  CHECK(solver.solve(problem.y).objective == doctest::Approx(optimum));
  CHECK(problem.fit({.form = Form::primal}).form == Form::primal);
}

TEST_CASE("on tall data with a small penalty, exact steps finish the hinge where sweeps crawl") {
  DenseProblem problem = random_problem(Loss::hinge, 300, 12, 0.8, 9);
  problem.x.col(1) = problem.x.col(0) + 1e-3 * problem.x.col(1);
  problem.x.col(2) *= 1e4;
  for (Index i = 0; i < 300; ++i) problem.weights.push_back(static_cast<double>(i % 3));
  Options options{.loss = Loss::hinge, .l2 = 1e-6, .max_epochs = 1000};
  const Result result = problem.fit(options, Storage::csr);
  CHECK(result.status == Status::converged);
  CHECK(result.method == "newton");
  CHECK(result.form == Form::dual);
  CHECK(result.objective == doctest::Approx(problem.objective(options, result.model)));

  options.method = Method::ar_bcd;
  const Result sweeps = problem.fit(options);
  CHECK(sweeps.status != Status::converged);
  CHECK(problem.objective(options, sweeps.model) > result.objective - result.gap);

  // Wherever it stops, the model is the one whose objective and gap are reported.
  options.method = Method::automatic;
  for (options.max_epochs = 20; options.max_epochs < 60; options.max_epochs += 3) {
    const Result stopped = problem.fit(options);
    CHECK(stopped.objective == doctest::Approx(problem.objective(options, stopped.model)));
    CHECK(stopped.objective - stopped.gap <= result.objective);
  }
}

}  // namespace
}  // namespace aarbcd::test
