#include <algorithm>
#include <cmath>
#include <vector>

#include "solvers/engine/engine.hpp"
#include "support/dense.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

Report on_all_rows(const DenseProblem& problem, Options options) {
  options.tol = 1e-10;
  const Stored stored(problem.x, Storage::dense_rows);
  Engine engine(stored.view(), options);
  Monitor monitor = engine.start_run();
  engine.rule_out(SolverId::row_aggregation);
  engine.prepare(engine.strength(), problem.weights);
  engine.start(engine.problem({problem.y, problem.weights, problem.offsets}, engine.strength()));
  return engine.minimise(monitor);
}

TEST_CASE("very many rows are solved through those near a corner, and the gap is true") {
  constexpr Index kRows = 12'000;
  std::size_t count = 0;
  for (const Loss loss : kNonsmoothLosses) {
    DenseProblem problem = random_problem(loss, kRows, 4, 0.8, ++count);
    for (Index i = 0; i < kRows; ++i) problem.x(i, 3) = i % 1500 == 7 ? 1 : 0;  // a rare level
    for (Options options : std::vector<Options>{{.l2 = 0, .epsilon = 0.5, .quantile = 0.9},
                                                {.l2 = 0, .intercept = false, .l1 = 30},
                                                {.l1 = 1, .lower_bounds = {0}}}) {
      options.loss = loss;
      INFO(name(loss), " at l1 ", options.l1);
      const Result result = problem.fit(options, kStorages[++count % kStorages.size()]);
      CHECK(result.status == Status::converged);
      CHECK(result.route.back().solver == "row-aggregation");
      const Report whole = on_all_rows(problem, options);
      REQUIRE(whole.route.front().solver == "interior-point");
      CHECK(problem.objective(options, result.model) - whole.objective <= result.gap);
      CHECK(result.gap <= options.tol * whole.objective);
      for (Index i = std::ssize(problem.weights); i < kRows; ++i) {  // for the later cases
        problem.weights.push_back(static_cast<double>(i % 3));
        problem.offsets.push_back(std::sin(i));
      }
    }
  }
}

TEST_CASE(
    "a factor with all its levels, which are collinear with the intercept, is aggregated too") {
  DenseProblem problem = random_problem(Loss::quantile, 30'000, 6, 1, 2);
  for (Index i = 0; i < problem.x.rows(); ++i)
    problem.x.row(i).tail(5) = Eigen::RowVectorXd::Unit(5, i % 97 == 0 ? 4 : i % 4);
  const Options options{.loss = Loss::quantile, .l2 = 0};
  const Result result = problem.fit(options);
  CHECK(result.route.back().solver == "row-aggregation");
  CHECK(problem.objective(options, result.model) - on_all_rows(problem, options).objective <=
        result.error_estimate);
}

TEST_CASE("labels with few values, which put many rows on a corner, are still solved") {
  DenseProblem problem = random_problem(Loss::quantile, 12'000, 3, 0.3, 1);
  for (double& y : problem.y) y = std::max(std::round(y) - 3, 0.0);
  const Options options{.loss = Loss::quantile, .l2 = 0};
  const Result result = problem.fit(options);
  CHECK(result.status == Status::converged);
  CHECK(problem.objective(options, result.model) ==
        doctest::Approx(on_all_rows(problem, options).objective).epsilon(1e-6));
}

}  // namespace
}  // namespace aarbcd::test
