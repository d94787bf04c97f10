// Limits, callbacks, warm starts, paths and cross-validation.
#include <cmath>
#include <cstdint>
#include <vector>

#include "fit/path.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

const DenseProblem& slow_problem() {
  static const DenseProblem problem = random_problem(Loss::squared, 60, 50, 0.3, 1);
  return problem;
}

Options iterative(Method method) {
  return {.l2 = 0.01, .method = method, .exact_block = counting(0, 2)};
}

TEST_CASE("each way of stopping has its own status") {
  for (const Method method : {Method::automatic, Method::aar_bcd, Method::nu_acdm}) {
    INFO(name(method));
    const auto run = [&](const auto& change) {
      Options options = iterative(method);
      change(options);
      return slow_problem().fit(options);
    };
    const Result limited = run([](Options& options) { options.max_epochs = 3; });
    CHECK(limited.status == Status::epoch_limit);
    CHECK(limited.epochs == 3);
    CHECK(run([](Options& options) { options.max_seconds = 0; }).status == Status::time_limit);
    CHECK(run([](Options& options) { options.tol = 1e-30, options.max_epochs = 1000000; }).status ==
          Status::stalled);
    std::vector<double> seen;
    const Result stopped = run([&](Options& options) {
      options.progress = [&](const Progress& now) {
        seen.push_back(now.objective);
        return now.epochs < 5;
      };
    });
    CHECK(stopped.status == Status::interrupted);
    CHECK(stopped.epochs == 5);
    CHECK(slow_problem().objective(iterative(method), stopped.model) < seen.at(3));
  }
}

TEST_CASE("a solver survives an exception from its callback") {
  bool armed = true;
  Options options = iterative(Method::aar_bcd);
  options.progress = [&](const Progress& now) {
    return armed && now.epochs == 3 ? throw Error("mine") : true;
  };
  const CscMatrix matrix = sparse(slow_problem().x);
  Solver solver(matrix.view(), options);
  CHECK_THROWS_WITH(solver.solve(slow_problem().y), "mine");
  armed = false;
  CHECK(solver.solve(slow_problem().y).objective ==
        doctest::Approx(slow_problem().optimum(options)).epsilon(1e-6));
}

TEST_CASE("a warm start goes on from its model") {
  const CscMatrix matrix = sparse(slow_problem().x);
  Solver solver(matrix.view(), iterative(Method::aar_bcd));
  const Result cold = solver.solve(slow_problem().y);
  CHECK(cold.epochs > 10);
  CHECK(solver.solve(slow_problem().y, cold.model).epochs == 0);
  CHECK_THROWS_WITH(solver.solve(slow_problem().y, Model{.coefficients = {1}, .intercepts = {0}}),
                    "the model has 1 columns and the matrix 50");
}

TEST_CASE("a rejected option names its field, its value and the rule") {
  const auto message = [](const Options& options) { return error_of([&] { validate(options); }); };
  CHECK(message({.l2 = -1}) == "l2 is -1; it must be 0, or from 1e-280 to 1e280");
  CHECK(message({.tol = std::nan("")}) == "tol is nan; it must be at least 0 and below 1");
  CHECK(message({.huber_delta = 0}) == "huber_delta is 0; it must be finite and above 0");
  CHECK(message({.threads = -2}) == "threads is -2; it must be at least 0");
  CHECK(message({.balance_classes = true}) == Has{"loss is squared"});
  CHECK(message({.exact_steps = true}) ==
        "method is auto; it must be aar-bcd or ar-bcd for exact_steps to apply");
}

TEST_CASE("a path gives each value's optimum from one analysis, in fewer epochs than cold fits") {
  std::vector<double> grid(12);
  for (int k = 0; k < 12; ++k) grid[k] = std::pow(1.6, k * 5 % 12 - 6);
  for (const Loss loss : {Loss::squared, Loss::logistic}) {
    const DenseProblem problem = random_problem(loss, 70, 30, 0.3, 2);
    const CscMatrix matrix = sparse(problem.x);
    Options options{.loss = loss, .exact_block = counting(0, 3)};
    const std::vector<Result> results = Solver(matrix.view(), options).path(problem.y, grid);
    double saved = 0;
    for (std::size_t k = 0; k < grid.size(); ++k) {
      options.l2 = grid[k];
      CHECK(results[k].model.l2 == grid[k]);
      CHECK(problem.objective(options, results[k].model) ==
            doctest::Approx(problem.optimum(options)).epsilon(1e-6));
      saved += problem.fit(options).epochs - 2 * results[k].epochs;
    }
    CHECK(saved > 0);

    Engine engine(matrix.view(), options);
    Monitor monitor = engine.start_run();
    std::vector<Strength> strengths;
    strengths.reserve(grid.size());
    for (const double l2 : grid) strengths.push_back({.l2 = l2});
    follow_path(engine, {problem.y}, {}, strengths, monitor, [](Index, const Report&) {});
    CHECK(engine.context().counters.analyses == 1);
  }
}

TEST_CASE("leave-one-out cross-validation matches dense fits on the rows that remain") {
  const DenseProblem problem = random_problem(Loss::squared, 14, 6, 1, 3);
  const Validation found = cross_validate(sparse(problem.x).view(), problem.y, {},
                                          {.folds = 14, .grid = {0.01, 100, 1}});
  CHECK(found.score == "rmse");
  for (const ValidationRow& row : found.rows) {
    double mean = 0;
    for (Index out = 0; out < 14; ++out) {
      DenseProblem rest = problem;
      rest.weights.assign(14, 1);
      rest.weights[out] = 0;
      const Model model = rest.minimiser({.l2 = row.l2});
      mean += std::abs(problem.x.row(out).dot(vector_of(model.coefficients)) + model.intercepts[0] -
                       problem.y[out]) /
              14;
    }
    CHECK(row.mean == doctest::Approx(mean).epsilon(1e-8));
    CHECK(found.rows[found.best].mean <= row.mean);
  }
}

TEST_CASE("folds are seeded, and stratified for classes") {
  DenseProblem problem = random_problem(Loss::logistic, 60, 4, 1, 4);
  for (Index i = 0; i < 60; ++i) problem.y[i] = i < 5 ? 1 : 0;
  const auto run = [&](std::uint64_t seed, double l2) {
    return cross_validate(sparse(problem.x).view(), problem.y,
                          {.loss = Loss::logistic, .seed = seed}, {.grid = {l2}})
        .rows[0];
  };
  CHECK(run(1, 1).mean == run(1, 1).mean);
  CHECK(run(1, 1).mean != run(2, 1).mean);
  // A model of the intercept alone scores alike on every fold only if each has one positive row.
  CHECK(run(3, 1e12).standard_error < 1e-9);
  problem.y[0] = 2;
  CHECK_THROWS_WITH(run(1, 1), doctest::Contains("class 2 has one row"));
}

}  // namespace
}  // namespace aarbcd::test
