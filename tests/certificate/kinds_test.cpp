// One test for each kind of raw data, against the quadruple-precision reference or a clean twin.
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "support/extended.hpp"

namespace aarbcd::test {
namespace {

/// Checks that the fit converges, truly, and that its bound covers its error.
Result check_one(const DenseProblem& problem, const Options& options) {
  Result result = problem.fit(options);
  const Standing truth = standing_of(problem, options, result.model);
  CHECK(result.status == Status::converged);
  CHECK(truth.error <= options.tol * truth.scale + truth.rounding);
  CHECK(result.error_estimate + 1e-15 * truth.scale >= truth.error);
  return result;
}

/// The same, and again with an l1.
Result check_holds(const DenseProblem& problem, const Options& options) {
  for (const double l1 : {1.0, 0.01}) {
    INFO("with l1 ", l1);
    Options sparse = options;
    sparse.l1 = l1;
    check_one(problem, sparse);
  }
  return check_one(problem, options);
}

TEST_CASE("dates, time stamps and coordinates converge with a gap, under every loss") {
  for (const Loss loss : kLosses) {
    for (const auto& range :
         {std::pair{20240101.0, 8.0}, {1.7e9, 2e4}, {1.7e12, 2e4}, {1.7e18, 1e9}, {48.85, 1e-4}}) {
      const double start = range.first;
      for (const double l2 : {0.0, 1.0}) {
        INFO(name(loss), " from ", start, " at l2 ", l2);
        DenseProblem problem = random_problem(loss, 120, 3, 1, 1);
        problem.x.col(1) = start + range.second * problem.x.col(1).array();
        CHECK_FALSE(std::isnan(check_holds(problem, under(loss, {.l2 = l2})).gap));
      }
    }
  }
}

TEST_CASE("powers of a year fit as well as powers of its distance from the middle") {
  for (const Loss loss : kLosses) {
    DenseProblem clean = random_problem(loss, 150, 3, 1, 2);
    DenseProblem raw = clean;
    const Vector years = (5 * clean.x.col(0)).array().round();
    for (int k = 0; k < 3; ++k) {
      clean.x.col(k) = years.array().pow(k + 1);
      raw.x.col(k) = (2005 + years.array()).pow(k + 1);
    }
    const Options options = under(loss, {.l2 = 0});
    CHECK(check_holds(raw, options).objective ==
          doctest::Approx(clean.optimum(options)).epsilon(1e-6));
    check_holds(raw, under(loss, {.l2 = 1e-3}));
  }
}

TEST_CASE("a time stamp beside its missing-value flag converges, factored whole or not") {
  for (const Loss loss : kLosses) {
    DenseProblem problem = random_problem(loss, 150, 6, 1, 3);
    for (Index i = 0; i < 150; ++i) {
      problem.x(i, 0) = i % 5 == 0 ? 0 : 1.7e12 + 2e4 * problem.x(i, 0);
      problem.x(i, 1) = i % 5 == 0 ? 1 : 0;
    }
    INFO(name(loss));
    check_holds(problem, under(loss, {.l2 = 0}));
    check_holds(problem, under(loss, {.l2 = 0, .exact_block = counting(0, 2)}));
  }
}

TEST_CASE("a slope before its level converges where the number is mostly one value") {
  for (const Loss loss : kLosses) {
    INFO(name(loss));
    DenseProblem problem = random_problem(loss, 400, 4, 1, 5);
    problem.x.setZero();
    for (Index i = 0; i < 400; ++i) {
      problem.x(i, i % 2) = i % 34 < 2 ? 10 : 9;
      problem.x(i, 2 + i % 2) = 1;
    }
    check_holds(problem, under(loss, {.l2 = 0}));
  }
}

TEST_CASE("free levels converge where one of their two counts is predicted to be all but 0") {
  DenseProblem problem = random_problem(Loss::poisson, 200, 4, 1, 6);
  problem.x.rightCols(3).setZero();
  for (Index i = 0; i < 200; ++i) {
    problem.y[i] = std::round(20 * std::exp(problem.x(i, 0) / 2));
    problem.x(i, 1 + std::min<Index>(i / 2, 2)) = 1;
  }
  for (const Index i : {0, 2}) {
    problem.x(i, 0) = 60;
    problem.y[i] = 1000;
    problem.y[i + 1] = 0;
  }
  check_one(problem, {.loss = Loss::poisson, .l2 = 0, .penalty_factors = {1, 0, 0, 0}, .l1 = 1});
}

TEST_CASE("a free level converges where a penalised number puts its two rows far apart") {
  DenseProblem problem = random_problem(Loss::logistic, 200, 3, 1, 7);
  problem.x.rightCols(2).setZero();
  for (Index i = 0; i < 200; ++i) {
    problem.y[i] = (problem.x(i, 0) > 0) != (i % 10 == 9) ? 1 : -1;
    problem.x(i, i < 2 ? 1 : 2) = 1;
  }
  problem.x(0, 0) = 150;
  problem.x(1, 0) = -1;
  problem.y[0] = 1;
  problem.y[1] = -1;
  check_one(problem, {.loss = Loss::logistic, .penalty_factors = {1, 0, 0}});
}

/// Each unit has a level and a quadratic trend in years from `origin`, beside a crossed factor.
DenseProblem panel(Loss loss, double origin) {
  constexpr Index kUnits = 25;
  constexpr Index kYears = 12;
  DenseProblem problem = random_problem(loss, kUnits * kYears, 3 * kUnits + 41, 1, 4);
  problem.x.setZero();
  for (Index i = 0; i < problem.x.rows(); ++i) {
    const double year = origin + static_cast<double>(i % kYears) - 6;
    for (int k = 0; k < 3; ++k) problem.x(i, k * kUnits + i / kYears) = std::pow(year, k);
    problem.x(i, 3 * kUnits + i * i % 83 % 41) = 1;
  }
  return problem;
}

TEST_CASE("a trend for each unit reaches the optimum of the centred panel while it iterates") {
  Options options{.l2 = 0, .exact_block = counting(0, 0)};
  const double optimum = panel(Loss::squared, 0).optimum(options);
  for (const Method method : {Method::automatic, Method::aar_bcd}) {
    options.method = method;
    const DenseProblem problem = panel(Loss::squared, 2010);
    const Result result = problem.fit(options);
    CHECK(result.status == Status::converged);
    CHECK(std::isnan(result.gap));  // the levels are collinear
    CHECK(problem.objective(options, result.model) - optimum <=
          result.error_estimate + 1e-9 * optimum);
    CHECK(result.error_estimate <= 1e-6 * optimum);
  }
}

TEST_CASE("penalised trends go into the exact block where the whole problem does not") {
  const DenseProblem problem = panel(Loss::huber, 2010);
  const Result result =
      check_holds(problem, {.loss = Loss::huber, .l2 = 1e-2, .method = Method::aar_bcd});
  CHECK(result.method == "aar-bcd");
  CHECK(result.exact_block_size >= 76);
}

TEST_CASE("under an l1, each unit's trend is a block of its own") {
  const DenseProblem problem = panel(Loss::squared, 2010);
  for (const Method method : {Method::automatic, Method::aar_bcd})
    CHECK_FALSE(std::isnan(check_one(problem, {.l2 = 0, .method = method, .l1 = 0.3}).gap));
}

TEST_CASE("separable words converge under an l1 that is tiny beside the data") {
  DenseProblem problem = random_problem(Loss::squared_hinge, 100, 2000, 0.03, 11);
  problem.x = problem.x.cwiseAbs().array().ceil();
  const Options options{.loss = Loss::squared_hinge, .l2 = 0, .max_epochs = 1000, .l1 = 1e-3};
  const Result result = problem.fit(options);
  CHECK(result.status == Status::converged);
  CHECK(problem.violation(options, result.model) < 1e-6);
}

TEST_CASE("nearly equal columns are solved, or the run says that it stopped") {
  for (const double distance : {1e-3, 1e-6, 1e-9}) {
    DenseProblem problem = random_problem(Loss::squared, 100, 3, 1, 5);
    problem.x.col(1) = problem.x.col(0) + distance * problem.x.col(1);
    problem.x(7, 2) = 0;
    problem.x(9, 1) = 0;  // no longer one pattern
    problem.x(9, 0) = distance;
    for (const Method method : {Method::automatic, Method::aar_bcd, Method::rcdm_g}) {
      INFO(name(method), " at ", distance);
      const Options options{
          .l2 = 0, .method = method, .max_epochs = 300, .exact_block = counting(0, 0)};
      const Result result = problem.fit(options);
      const Standing truth = standing_of(problem, options, result.model);
      CHECK(result.error_estimate >= truth.error);
      CHECK((result.status != Status::converged || truth.error <= 1e-6 * truth.scale));
      if (method == Method::automatic) CHECK(result.status == Status::converged);
    }
  }
}

TEST_CASE("constant labels give the constant at once, and labels far from 0 converge") {
  DenseProblem problem = random_problem(Loss::squared, 200, 3, 1, 6);
  problem.x.array() += 5;
  for (const Loss loss : {Loss::squared, Loss::huber}) {
    for (const double level : {1.0 / 3, 1e9 + 0.1}) {
      const Result result = DenseProblem{problem.x, std::vector(200, level)}.fit(under(loss));
      CHECK(result.status == Status::converged);
      CHECK(result.epochs == 0);
      CHECK(result.model.intercepts[0] == level);
      CHECK(result.model.coefficients == std::vector(3, 0.0));
    }
    DenseProblem shifted = problem;
    for (double& y : shifted.y) y += 1e12;
    check_holds(shifted, under(loss));
  }
}

TEST_CASE("weights up to 1e12 converge, on one row or on all, and without noise") {
  for (const Loss loss : kLosses) {
    for (const Index heavy : {1, 80}) {
      INFO(name(loss), " with ", heavy);
      DenseProblem problem = random_problem(loss, 80, 3, 1, 7);
      for (Index i = 0; i < 80; ++i)
        problem.weights.push_back(i < heavy ? 1e12 / static_cast<double>(1 + i) : 1);
      check_holds(problem, under(loss));
      if (loss != Loss::squared || heavy == 1) continue;
      for (Index i = 0; i < 80; ++i) problem.y[i] = 4 + problem.x.row(i).dot(Vector{{1, 2, 3}});
      CHECK(check_holds(problem, {}).objective == doctest::Approx(7));
    }
  }
}

TEST_CASE("wild labels buy no loose Huber fit") {
  DenseProblem problem = random_problem(Loss::huber, 150, 4, 1, 8);
  const Options options{.loss = Loss::huber};
  problem.y[3] = 1e3;
  problem.y[40] = -1e3;
  const Model expected = problem.minimiser(options);
  for (const double code : {99999999.0, 1e12, 1e30}) {
    problem.y[3] = code;
    problem.y[40] = -code;
    for (const Method method : {Method::automatic, Method::aar_bcd}) {
      const Result result = problem.fit({.loss = Loss::huber, .method = method});
      CHECK(result.status == Status::converged);
      CHECK(largest_difference(result.model.coefficients, expected.coefficients) < 2e-3);
      if (code < 1e20)
        check_one(problem, {.loss = Loss::huber, .l2 = 0, .method = method, .l1 = 1});
    }
  }
}

TEST_CASE("a far value on the side that its label predicts neither hides nor fakes a minimiser") {
  for (const Loss loss : {Loss::logistic, Loss::poisson}) {
    DenseProblem problem = random_problem(loss, 150, 2, 1, 9);
    const Options options = under(loss, {.l2 = 0});
    problem.y[0] = loss == Loss::logistic ? -1 : 0;
    DenseProblem without = problem;
    without.weights.assign(150, 1);
    without.weights[0] = 0;
    const Model expected = without.minimiser(options);
    for (const double far : {1e5, 1e9, 1e13, 1e30}) {
      INFO(name(loss), " at ", far);
      problem.x(0, 0) = expected.coefficients[0] > 0 ? -far : far;
      const Result result = problem.fit(options);
      CHECK(result.status == Status::converged);
      CHECK(largest_difference(result.model.coefficients, expected.coefficients) < 1e-4);
      check_one(problem, under(loss, {.l2 = 0, .l1 = 1}));
    }
  }
}

TEST_CASE("rows that cancel beyond the last digit are never called converged") {
  const DenseProblem problem{Matrix{{0, 1}, {1e17, 1e17}, {1e17, 1e17}}, {1, 1, -1}};
  for (const auto& [l2, optimum] : {std::pair{1.0, 4.0 / 3}, {0.0, 1.0}}) {
    const Result result = problem.fit({.l2 = l2, .intercept = false});
    CHECK((result.status == Status::stalled || result.objective <= optimum * (1 + 1e-6)));
    CHECK(result.error_estimate >= result.objective - optimum);
  }
  // The least of  (w - 1)^2 / 2 + 1 + 2 l1 |w|,  with the other coefficient at -w.
  const Result result = problem.fit({.l2 = 0, .intercept = false, .l1 = 0.25});
  CHECK((result.status == Status::stalled || result.objective <= 1.375 * (1 + 1e-6)));
  CHECK(result.error_estimate >= result.objective - 1.375);
}

TEST_CASE("a ray among free columns is found beside penalised ones, and when they are iterated") {
  for (const Loss loss : {Loss::logistic, Loss::poisson}) {
    DenseProblem problem = random_problem(loss, 120, 6, 1, 10);
    problem.x.col(1) = problem.x.col(0) = (3 * problem.x.col(0)).array().round();
    for (Index i = 0; i < 6; ++i) {
      problem.x(i, 1) += 1;
      problem.y[i] = loss == Loss::logistic ? -1 : 0;
    }
    const auto status = [&](Options options) {
      return options.loss = loss, problem.fit(options).status;
    };
    CHECK(status({.l2 = 0, .exact_block = counting(0, 0)}) == Status::no_minimiser);
    CHECK(status({.penalty_factors = {0, 0, 1, 1, 1, 1}}) == Status::no_minimiser);
    CHECK(status({.penalty_factors = {0, 1, 0, 0, 0, 0}}) == Status::converged);
  }
}

}  // namespace
}  // namespace aarbcd::test
