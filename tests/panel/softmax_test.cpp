#include "support/softmax.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <string>
#include <tuple>
#include <vector>

#include "support/stored.hpp"
#include "support/text.hpp"

namespace aarbcd::test {
namespace {

DenseProblem classes_problem(Index rows, Index columns, double density, Index classes,
                             std::uint64_t seed = 1) {
  DenseProblem problem{random_matrix(rows, columns, density, seed), {}};
  problem.y = noisy_classes(problem.x, classes, seed + 100);
  return problem;
}

void check_softmax(const DenseProblem& problem, const Options& options, const Result& result) {
  const SoftmaxStanding truth = softmax_standing(problem, options, result.model);
  CHECK(result.status == Status::converged);
  CHECK(result.objective == doctest::Approx(truth.objective).epsilon(1e-12));
  CHECK(truth.error <= result.error_estimate);
  CHECK(result.error_estimate <= options.tol * result.objective);
  const std::vector<double>& intercepts = result.model.intercepts;
  CHECK(std::abs(std::reduce(intercepts.begin(), intercepts.end())) < 1e-12);
}

TEST_CASE("softmax has a true gap, in both forms, on every form of matrix") {
  DenseProblem problem = classes_problem(70, 9, 0.6, 5);
  for (Index i = 0; i < 70; ++i)
    problem.weights.push_back(i % 7 == 6 ? 0 : 0.5 + static_cast<double>(i % 3));
  for (const Storage storage : kStorages) {
    for (const Form form : {Form::primal, Form::dual}) {
      for (const bool intercept : {true, false}) {
        const Options options{.loss = Loss::softmax,
                              .l2 = 0.7,
                              .intercept = intercept,
                              .tol = 1e-8,
                              .penalty_factors = {1, 2, 0.5, 1, 1, 1, 3, 1, 1},
                              .form = form};
        const Result result = problem.fit(options, storage);
        check_softmax(problem, options, result);
        CHECK(result.gap == result.error_estimate);
        CHECK(result.form == form);
      }
    }
  }
}

TEST_CASE("a softmax whose factors outgrow the memory tries again with smaller ones") {
  const DenseProblem problem = classes_problem(400, 120, 0.3, 6);
  Options options{.loss = Loss::softmax, .l2 = 1e-3, .threads = 1, .form = Form::primal};
  const double optimum = problem.fit(options).objective;
  int retries = 0;
  for (options.memory_limit = 4'000'000; options.memory_limit > 400'000;
       options.memory_limit -= options.memory_limit / 6) {
    Result result;
    const std::string error = error_of([&] { result = problem.fit(options); });
    INFO(options.memory_limit, " bytes");
    if (error != "no error") {
      CHECK(error == Has{"needs at least"});
      continue;
    }
    CHECK(result.status == Status::converged);
    CHECK(result.objective == doctest::Approx(optimum).epsilon(2 * options.tol));
    retries += result.route.back().reason.ends_with("memory budget") ? 1 : 0;
  }
  CHECK(retries > 0);
}

TEST_CASE("softmax takes an l1, bounds and free columns, with exact zeros") {
  const DenseProblem problem = classes_problem(80, 8, 0.8, 4);
  Options options{.loss = Loss::softmax, .l2 = 0, .tol = 1e-9, .l1 = 3};
  bool has_gap = true;
  SUBCASE("the lasso") {}
  SUBCASE("the elastic net") {
    options.l2 = 2;
  }
  SUBCASE("bounds") {
    options.lower_bounds = {0};
    options.upper_bounds = {0.6};
  }
  SUBCASE("a free column") {
    options.penalty_factors = {0, 1, 1, 1, 1, 1, 1, 1};
    has_gap = false;
  }
  const Result result = problem.fit(options);
  check_softmax(problem, options, result);
  CHECK(std::isnan(result.gap) != has_gap);
  const std::vector<double>& w = result.model.coefficients;
  CHECK(std::ranges::count(w, 0) > 4);
  CHECK(std::ranges::none_of(w, [](double each) { return each != 0 && std::abs(each) < 1e-6; }));
  if (!options.upper_bounds.empty()) CHECK(*std::ranges::max_element(w) == 0.6);
}

TEST_CASE("two classes under softmax give the logistic model") {
  const DenseProblem problem = classes_problem(50, 4, 1, 2);
  const Model model = problem.fit({.loss = Loss::softmax}).model;
  CHECK(model.loss == Loss::logistic);
  CHECK(model.coefficients == problem.fit({.loss = Loss::logistic}).model.coefficients);
}

TEST_CASE("a class may have one row, or a weight of 0") {
  DenseProblem problem = classes_problem(60, 4, 1, 3);
  problem.y[10] = 7;
  Options options{.loss = Loss::softmax, .tol = 1e-10};
  check_softmax(problem, options, problem.fit(options));

  options.class_weights = {{1, 0}};
  const Result result = problem.fit(options);
  REQUIRE(result.model.classes == std::vector{0.0, 1.0, 2.0, 7.0});
  for (const double y : problem.y) problem.weights.push_back(y == 1 ? 0 : 1);
  check_softmax(problem, options, result);
  const std::vector<double> chances = probabilities(result.model, sparse(problem.x).view());
  for (Index row = 0; row < 60; ++row) CHECK(chances[4 * row + 1] < 1e-20);
}

TEST_CASE("a fold may lack a rare class") {
  DenseProblem problem = classes_problem(60, 4, 1, 3);
  problem.y[10] = 7;
  problem.y[11] = problem.y[12] = 9;
  const CscMatrix matrix = sparse(problem.x);
  ValidationOptions validation{.grid = {10, 1}};
  double highest_score = 1.5;
  SUBCASE("among seeded folds") {}
  SUBCASE("in the rows that it is fitted to") {
    validation.splits = {{counting(13, 60), counting(0, 13)}};
    highest_score = 20;
  }
  for (const ValidationRow& row :
       cross_validate(matrix.view(), problem.y, {.loss = Loss::softmax}, validation).rows) {
    CHECK(row.status == Status::converged);
    CHECK(row.mean < highest_score);
  }
}

TEST_CASE("a warm start keeps the intercepts, and a wild one does no harm") {
  const DenseProblem problem = classes_problem(90, 5, 1, 4);
  const CscMatrix matrix = sparse(problem.x);
  for (const Form form : {Form::primal, Form::dual}) {
    const Options options{.loss = Loss::softmax, .tol = 1e-8, .form = form};
    Solver solver(matrix.view(), options);
    Model start = problem.fit({.loss = Loss::softmax, .tol = 1e-12}).model;
    const std::vector<double> intercepts = start.intercepts;
    for (double& each : start.intercepts) each += 5;
    const Result again = solver.solve(problem.y, start);
    CHECK(again.epochs <= 1);
    CHECK(largest_difference(again.model.intercepts, intercepts) < 1e-5);
    for (double& each : start.coefficients) each *= -1000;
    check_softmax(problem, options, solver.solve(problem.y, start));
  }
}

TEST_CASE(
    "collinear levels on many sorted rows converge, and do not drift along their null space") {
  constexpr Index kRows = 30000;
  DenseProblem problem{Matrix::Zero(kRows, 4), {}};
  for (Index i = 0; i < kRows; ++i) {
    problem.x(i, i % 7 / 5) = problem.x(i, 2 + i % 11 / 8) = 1;
    const Index third = 3 * (i + i % 7 * 900) / (kRows + 5400);
    problem.y.push_back(static_cast<double>(third));
  }
  const Options options{.loss = Loss::softmax, .l2 = 0, .threads = 1};
  const Result result = problem.fit(options);
  CHECK(result.status == Status::converged);
  CHECK(largest_difference(result.model.coefficients, std::vector<double>(12)) < 10);
  const DenseProblem plain{problem.x.middleCols(1, 2), problem.y};
  const Result wanted = plain.fit(options);
  check_softmax(plain, options, wanted);
  CHECK(result.objective == doctest::Approx(wanted.objective).epsilon(1e-10));
}

TEST_CASE("scores of 1,000 overflow nothing") {
  const Model model{.loss = Loss::softmax,
                    .classes = {0, 1, 2},
                    .coefficients = {1000, 0, -1000},
                    .intercepts = {0, 1000, 0}};
  const CscMatrix matrix = sparse(Matrix{{1}, {3}});
  CHECK(probabilities(model, matrix.view()) == std::vector{0.5, 0.5, 0.0, 1.0, 0.0, 0.0});
  CHECK(score(model, matrix.view(), std::vector{0.0, 1.0}).front().value ==
        doctest::Approx((std::log(2) + 2000) / 2));
  CHECK(top_classes(model, matrix.view(), 3)[4].label == 1);

  DenseProblem far = classes_problem(60, 3, 1, 3);
  far.x.row(20) *= 3000;
  const Options options{.loss = Loss::softmax};
  check_softmax(far, options, far.fit(options));
}

TEST_CASE("without a penalty, softmax converges or shows that it has no minimiser") {
  DenseProblem problem = classes_problem(200, 2, 1, 3);
  const Options options{.loss = Loss::softmax, .l2 = 0};
  const Result result = problem.fit(options);
  check_softmax(problem, options, result);
  CHECK(std::isnan(result.gap));
  for (Index i = 0; i < 200; ++i) problem.x(i, 1) *= 0.1;
  SUBCASE("all classes are separable") {
    for (Index i = 0; i < 200; ++i) problem.x(i, 1) += problem.y[i];
  }
  SUBCASE("one is") {
    for (Index i = 0; i < 200; ++i) problem.x(i, 1) += problem.y[i] == 2 ? 2 : 1;
  }
  SUBCASE("one never has a feature") {
    for (Index i = 0; i < 200; ++i) problem.x(i, 1) = problem.y[i] != 2 && i % 5 == 0 ? 1 : 0;
  }
  CHECK(problem.fit(options).status == Status::no_minimiser);
}

TEST_CASE("a softmax path starts where the last coefficient leaves, and each point is a fit") {
  const DenseProblem problem = classes_problem(80, 6, 1, 4);
  const CscMatrix matrix = sparse(problem.x);
  for (Options options : std::vector<Options>{
           {.l2 = 0}, {.intercept = false}, {.penalty_factors = {0, 1, 1, 2, 1, 1}}}) {
    options.loss = Loss::softmax;
    const std::size_t free = options.penalty_factors.empty() ? 0 : 1;
    const auto points =
        fit_path(matrix.view(), problem.y, options, {.grid_size = 4, .grid_ratio = 0.03});
    CHECK(points[0].model.features.size() == free);
    for (PathPoint point : points) {
      point.model = align(point.model, counting(0, 6));
      options.l1 = point.model.l1;
      check_softmax(problem, options, point);
      CHECK(point.score.value ==
            doctest::Approx(score(point.model, matrix.view(), problem.y)[0].value));
    }
    const auto below =
        fit_path(matrix.view(), problem.y, options, {.grid = {0.999 * points[0].model.l1}});
    CHECK(below[0].model.features.size() == free + 1);
  }
}

TEST_CASE("what softmax does not serve is refused by name") {
  DenseProblem problem = classes_problem(30, 2, 1, 3);
  const auto message = [&](const Options& options) {
    return error_of([&] { std::ignore = problem.fit(options); });
  };
  CHECK(message({.loss = Loss::softmax, .method = Method::rcdm}) ==
        Has{"method is rcdm and loss is softmax"});
  problem.offsets.assign(30, 1);
  CHECK(message({.loss = Loss::softmax}) == Has{"there are offsets under softmax"});
}

TEST_CASE("a softmax that is stopped says why, and its bound is true") {
  const DenseProblem problem = classes_problem(90, 5, 1, 4);
  for (const Form form : {Form::primal, Form::dual}) {
    for (const Index epochs : {0, 1, 4}) {
      const Options options{.loss = Loss::softmax, .max_epochs = epochs, .form = form};
      const Result result = problem.fit(options);
      const SoftmaxStanding truth = softmax_standing(problem, options, result.model);
      CHECK(result.status == Status::epoch_limit);
      CHECK(result.objective == doctest::Approx(truth.objective));
      CHECK(truth.error <= result.gap);
    }
    CHECK(problem
              .fit({.loss = Loss::softmax,
                    .progress = [](const Progress& now) { return now.epochs < 2; },
                    .form = form})
              .status == Status::interrupted);
    CHECK(problem.fit({.loss = Loss::softmax, .max_seconds = 0, .form = form}).status ==
          Status::time_limit);
  }
}

TEST_CASE("a softmax that is asked for the dual form stays in it, or is refused") {
  DenseProblem problem = classes_problem(200, 3, 1, 3);
  problem.x.col(1) = problem.x.col(0) + 1e-3 * problem.x.col(1);  // which makes the sweeps slow
  const Result result =
      problem.fit({.loss = Loss::softmax, .l2 = 1e-3, .max_epochs = 600, .form = Form::dual});
  CHECK(result.form == Form::dual);
  CHECK(result.route.size() == 1);
  CHECK(error_of([&] {
          std::ignore = problem.fit({.loss = Loss::softmax, .l2 = 1e-20, .form = Form::dual});
        }) == Has{"form is dual"});
}

}  // namespace
}  // namespace aarbcd::test
