// L1 and bounds, checked against the optimality conditions and a dense active-set method.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "support/extended.hpp"
#include "support/numbers.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

Index nonzeros(const Model& model) {
  return std::count_if(model.coefficients.begin(), model.coefficients.end(),
                       [](double w) { return w != 0; });
}

/// Every way to run a penalty with kinks.
std::vector<Options> every_solver(const Options& options) {
  std::vector<Options> all(5, options);
  all[1].method = all[2].method = Method::aar_bcd;
  all[3].method = Method::ar_bcd;
  all[2].exact_block.emplace();
  all[4].exact_block = counting(0, 3);
  return all;
}

void check_certified(const Result& result) {
  CHECK(result.status == Status::converged);
  CHECK(result.gap >= 0);
}

TEST_CASE("every loss, solver and form of matrix meets the optimality conditions") {
  std::uint64_t seed = 0;
  for (const Loss loss : kLosses) {
    DenseProblem problem = random_problem(loss, 90, 24, 0.5, ++seed);
    const Vector noise = random_matrix(90, 1, 1, seed);
    for (const double each : noise) {
      problem.weights.push_back(each > 1.5 ? 0 : std::exp(each / 2));
      problem.offsets.push_back(each / 5);
    }
    std::vector<double> factors(24, 1.5);
    factors[0] = factors[7] = 0;
    for (const Options& stated :
         std::vector<Options>{{.l2 = 0, .l1 = 2},
                              {.l2 = 0.5, .intercept = false, .l1 = 1},
                              {.l2 = 0, .penalty_factors = factors, .l1 = 1},
                              {.l2 = 0, .lower_bounds = {0}},
                              {.l2 = 0, .l1 = 1, .lower_bounds = {-0.1}, .upper_bounds = {0.05}}}) {
      for (Options options : every_solver(stated)) {
        options.loss = loss;
        options.tol = 1e-11;
        INFO(name(loss), " by ", name(options.method), ", case ", ++seed);
        const Result result = problem.fit(options, kStorages[seed % kStorages.size()]);
        check_certified(result);
        CHECK(problem.violation(options, result.model) < 1e-5);
        CHECK(problem.objective(options, result.model) ==
              doctest::Approx(result.objective).epsilon(1e-12));
      }
    }
  }
}

TEST_CASE("at the usual tolerance the zeros are exact, and the gap covers the true error") {
  for (const Loss loss : kLosses) {
    const DenseProblem problem = random_problem(loss, 60, 12, 0.7, 5);
    const Options stated{.loss = loss, .l2 = 0, .l1 = 6};
    Options tight = stated;
    tight.tol = 1e-13;
    const Index expected = nonzeros(problem.fit(tight).model);
    CHECK(expected < 12);
    for (const Options& options : every_solver(stated)) {
      const Result result = problem.fit(options);
      CHECK(nonzeros(result.model) == expected);
      const Standing truth = standing_of(problem, options, result.model);
      CHECK(truth.error <= result.gap);
      CHECK(result.gap <= 1e-6 * (truth.scale + truth.error));
    }
  }
}

TEST_CASE("duplicate columns, whole factors and more active columns than rows are certified") {
  for (const Loss loss : kLosses) {
    DenseProblem problem = random_problem(loss, 40, 150, 1, 6);
    problem.x.middleCols(10, 10) = problem.x.leftCols(10);
    problem.x.middleCols(20, 5) = -problem.x.leftCols(5);
    problem.x.middleCols(30, 12).setZero();
    for (Index i = 0; i < 40; ++i) problem.x(i, 30 + i % 8) = problem.x(i, 38 + i % 4) = 4;
    for (const double l1 : {1.0, 0.01}) {
      for (const Method method : {Method::automatic, Method::aar_bcd}) {
        INFO(name(loss), " by ", name(method), " at ", l1);
        const Options options{.loss = loss, .l2 = 0, .method = method, .tol = 1e-9, .l1 = l1};
        const Result result = problem.fit(options);
        check_certified(result);
        CHECK(problem.violation(options, result.model) < 1e-5);
      }
    }
  }
}

TEST_CASE("64-bit row indices give the same model") {
  const DenseProblem problem = random_problem(Loss::squared, 80, 300, 0.1, 7);
  const CscMatrix matrix = sparse(problem.x);
  const std::vector<Index> wide(matrix.indices.begin(), matrix.indices.end());
  const CscView view(80, 300, matrix.offsets.data(), wide.data(), matrix.values.data());
  for (const Options& options : every_solver({.l2 = 0, .l1 = 0.5})) {
    CHECK(largest_difference(fit(view, problem.y, options).model.coefficients,
                             problem.fit(options).model.coefficients) < 1e-11);
  }
}

TEST_CASE("an l1 of 0, factors of 0 and endless bounds give the smooth problem's answer") {
  const DenseProblem problem = random_problem(Loss::squared, 50, 8, 0.8, 8);
  const std::vector<double> zeros(8);
  for (const auto& [with, without] : std::vector<std::pair<Options, Options>>{
           {{.l1 = 0}, {}},
           {{.l2 = 0, .l1 = 0}, {.l2 = 0}},
           {{.penalty_factors = zeros, .l1 = 3}, {.l2 = 0}},
           {{.lower_bounds = {-kInfinity}, .upper_bounds = {kInfinity}}, {}}}) {
    const Result result = problem.fit(with);
    check_certified(result);
    CHECK(largest_difference(result.model.coefficients, problem.minimiser(without).coefficients) <
          1e-9);
  }
}

TEST_CASE("a constant target gives zeros and the constant at once") {
  for (const Loss loss : {Loss::squared, Loss::huber, Loss::poisson}) {
    DenseProblem problem = random_problem(loss, 50, 8, 0.8, 9);
    std::fill(problem.y.begin(), problem.y.end(), 10.0 / 3);
    for (Options options :
         std::vector<Options>{{.l2 = 0, .l1 = 1e-3}, {.l2 = 0, .lower_bounds = {0}}}) {
      options.loss = loss;
      const Result result = problem.fit(options);
      CHECK(result.status == Status::converged);
      CHECK(nonzeros(result.model) == 0);
      CHECK(result.epochs <= (loss == Loss::poisson ? 2 : 0));
      CHECK(predict(result.model, sparse(problem.x).view())[0] ==
            doctest::Approx(10.0 / 3).epsilon(1e-15));
    }
    for (const PathPoint& point :
         fit_path(sparse(problem.x).view(), problem.y, {.loss = loss, .l2 = 0})) {
      CHECK(point.status == Status::converged);
      CHECK(point.model.columns() == 0);
    }
  }
}

TEST_CASE("bounds hold for constant, empty and far-off columns, and where they exclude 0") {
  DenseProblem problem = random_problem(Loss::squared, 50, 6, 1, 10);
  problem.x.col(0).setConstant(0.1);
  problem.x.col(1).setZero();
  problem.x.col(2).array() += 1.7e9;
  for (const double l1 : {0.0, 2.0}) {
    for (const auto& ends : {std::pair(0.3, 0.7), {-kInfinity, -0.1}, {0.1, 0.1}}) {
      const double lower = ends.first;
      const double upper = ends.second;
      for (const Options& options : every_solver(
               {.l2 = l1 / 4, .l1 = l1, .lower_bounds = {lower}, .upper_bounds = {upper}})) {
        INFO("l1 ", l1, " from ", lower, " by ", name(options.method));
        const Result result = problem.fit(options);
        CHECK(result.status == Status::converged);
        CHECK(standing_of(problem, options, result.model).error <= 1e-6 * result.objective);
        for (const double w : result.model.coefficients) CHECK((lower <= w && w <= upper));
        CHECK(result.model.coefficients[0] == std::clamp(0.0, lower, upper));
        CHECK(result.model.coefficients[1] == std::clamp(0.0, lower, upper));
      }
    }
  }
}

TEST_CASE("separable classes have no minimiser only if the bounds let them separate") {
  DenseProblem problem = random_problem(Loss::logistic, 40, 3, 1, 11);
  for (Index i = 0; i < 40; ++i) problem.y[i] = problem.x(i, 0) + problem.x(i, 1) > 0 ? 1 : -1;
  const auto status = [&](Options options) {
    options.loss = Loss::logistic;
    options.l2 = 0;
    return problem.fit(options).status;
  };
  CHECK(status({.lower_bounds = {0, 0, -1}, .upper_bounds = {kInfinity, kInfinity, 1}}) ==
        Status::no_minimiser);
  CHECK(status({.penalty_factors = {0, 0, 1}, .l1 = 1}) == Status::no_minimiser);
  CHECK(status({.upper_bounds = {5}}) == Status::converged);
  CHECK(status({.l1 = 1e-3}) == Status::converged);
}

TEST_CASE("a warm start is moved into the bounds, and a solved one takes no step") {
  const DenseProblem problem = random_problem(Loss::logistic, 70, 10, 0.8, 12);
  const CscMatrix matrix = sparse(problem.x);
  const Options options{.loss = Loss::logistic, .l2 = 0, .l1 = 1, .upper_bounds = {0.1}};
  Solver solver(matrix.view(), options);
  const Result first = solver.solve(problem.y, problem.fit({.loss = Loss::logistic}).model);
  CHECK(problem.violation(options, first.model) < 1e-6);
  CHECK(solver.solve(problem.y, first.model).epochs == 0);
}

TEST_CASE("a run that is cut short keeps its bounds, and its gap is true") {
  const DenseProblem problem = random_problem(Loss::poisson, 60, 10, 0.8, 13);
  for (Options options : every_solver(
           {.loss = Loss::poisson, .l2 = 0, .tol = 1e-13, .l1 = 0.5, .lower_bounds = {-0.1}})) {
    for (options.max_epochs = 0; options.max_epochs < 3; ++options.max_epochs) {
      const Result result = problem.fit(options);
      CHECK(result.status == Status::epoch_limit);
      CHECK(problem.violation(options, result.model) < kInfinity);
      CHECK(standing_of(problem, options, result.model).error <= result.gap);
    }
  }
}

TEST_CASE("what an l1 or bounds cannot go with is refused by name") {
  const DenseProblem problem = random_problem(Loss::logistic, 20, 3, 1, 14);
  for (const auto& [options, message] : std::vector<std::pair<Options, std::string>>{
           {{.l1 = -1}, "l1 is -1"},
           {{.form = Form::dual, .l1 = 1}, "form is dual"},
           {{.method = Method::apcg, .l1 = 1}, "method is apcg"},
           {{.method = Method::aar_bcd, .literal = true, .l1 = 1}, "literal is on and l1 is 1"},
           {{.lower_bounds = {0, 2, 0}, .upper_bounds = {1}},
            "column 1: the lower bound 2 is above the upper bound 1"},
           {{.lower_bounds = {kNoGap}}, "a bound is nan"},
           {{.lower_bounds = {kInfinity}}, "both bounds are inf"},
           {{.upper_bounds = {1, 2}}, "upper_bounds has 2 values"}}) {
    CHECK(error_of([&, &options = options] { return problem.fit(options); }) == Has{message});
  }
}

}  // namespace
}  // namespace aarbcd::test
