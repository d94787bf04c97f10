#include <cmath>
#include <string>
#include <tuple>

#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("every loss reaches the dense Newton optimum, and its gap is the duality gap") {
  for (const Loss loss : kLosses) {
    for (int trial = 0; trial < 12; ++trial) {
      INFO(name(loss), ", trial ", trial);
      DenseProblem problem = random_problem(loss, 90, 12, 0.5, trial);
      for (Index i = 0; trial % 2 == 1 && i < 90; ++i)
        problem.weights.push_back(0.5 * static_cast<double>(i % 4));
      Options options = under(
          loss,
          {.l2 = std::pow(10, trial % 3 - 1), .intercept = trial % 4 < 3, .huber_delta = 0.3});
      if (trial >= 6) options.exact_block = counting(0, 3);
      const double optimum = problem.optimum(options);
      for (const Index epochs : {1, 3, 10000}) {
        options.max_epochs = epochs;
        const Result result = problem.fit(options);
        const double objective = problem.objective(options, result.model);
        const double rounding = 1e-12 * std::abs(objective);
        CHECK(result.objective == doctest::Approx(objective).epsilon(1e-12));
        CHECK(result.gap >= objective - optimum - rounding);
        if (epochs < 10000) continue;
        CHECK(result.status == Status::converged);
        CHECK(std::abs(result.gap - (objective - problem.dual(options, result.model))) <=
              1e-4 * result.gap + rounding);
      }
    }
  }
}

TEST_CASE("every loss converges without a penalty, and on badly scaled columns") {
  for (const Loss loss : kLosses) {
    for (const double l2 : {0.0, 1.0}) {
      INFO(name(loss), " at ", l2);
      DenseProblem problem = random_problem(loss, 200, 7, 1, 3);
      for (Index j = 0; j < 7; ++j)
        problem.x.col(j) = (problem.x.col(j).array() + 3) * std::pow(10, j - 1);
      const Options options = under(loss, {.l2 = l2});
      const Result result = problem.fit(options);
      CHECK(result.status == Status::converged);
      CHECK(problem.objective(options, result.model) ==
            doctest::Approx(problem.optimum(options)).epsilon(1e-6));
    }
  }
}

TEST_CASE("a weight of k is k copies, and a weight of 0 is removal") {
  for (const Loss loss : kLosses) {
    DenseProblem weighted = random_problem(loss, 40, 5, 0.8, 4);
    DenseProblem copied{Matrix(60, 5), {}};
    for (Index i = 0; i < 40; ++i) {
      weighted.weights.push_back(static_cast<double>(i % 4));
      for (Index k = 0; k < i % 4; ++k) {
        copied.x.row(std::ssize(copied.y)) = weighted.x.row(i);
        copied.y.push_back(weighted.y[i]);
      }
    }
    weighted.y[0] = 7;  // a class of its own, and margins that would overflow
    weighted.x.row(4) *= 1e5;
    const Options options = under(loss, {.tol = 1e-13});
    const Model first = weighted.fit(options).model;
    const Model second = copied.fit(options).model;
    CHECK(first.classes == second.classes);
    CHECK(largest_difference(first.coefficients, second.coefficients) < 1e-5);
    CHECK(largest_difference(first.intercepts, second.intercepts) < 1e-5);
  }
}

TEST_CASE("a problem with no minimiser ends promptly and says so") {
  DenseProblem separable = random_problem(Loss::logistic, 100, 5, 1, 5);
  DenseProblem rare_word = separable;
  DenseProblem partly = separable;
  for (Index i = 0; i < 100; ++i) {
    separable.y[i] = separable.x(i, 0) + separable.x(i, 1) > 0 ? 1 : -1;
    rare_word.x(i, 0) = i < 10 && rare_word.y[i] > 0 ? 1 : 0;
    partly.x(i, 0) = partly.x(i, 1) + rare_word.x(i, 0);
  }
  for (const Method method : {Method::automatic, Method::aar_bcd}) {
    for (const DenseProblem& problem : {separable, rare_word}) {
      const Result result = problem.fit({.loss = Loss::logistic, .l2 = 0, .method = method});
      CHECK(result.status == Status::no_minimiser);
      CHECK(result.epochs < 500);
    }
  }
  CHECK(partly.fit({.loss = Loss::logistic, .l2 = 0}).status == Status::no_minimiser);
  CHECK(separable.fit({.loss = Loss::logistic, .l2 = 1e-6}).status == Status::converged);
  CHECK(separable.fit({.loss = Loss::squared_hinge, .l2 = 0}).status == Status::converged);
  separable.y.assign(100, 0);
  CHECK(separable.fit({.loss = Loss::poisson}).status == Status::no_minimiser);
}

TEST_CASE("extreme scales end in a right answer, an honest status or a clear error") {
  for (const Loss loss : kLosses) {
    for (const double scale : {1e-200, 1e-100, 1e-20, 1e20, 1e100, 1e150}) {
      for (const double l2 : {0.0, 1.0}) {
        INFO(name(loss), ", scale ", scale, ", l2 ", l2);
        const DenseProblem plain = random_problem(loss, 60, 4, 1, 6);
        const DenseProblem scaled{plain.x * scale, plain.y};
        const Options options = under(loss, {.l2 = l2});
        // The penalty then vanishes or dominates.
        const double optimum = plain.optimum(under(loss, {.l2 = l2 > 0 && scale < 1 ? 1e30 : 0}));
        const std::string error = error_of([&] {
          const Result result = scaled.fit(options);
          CHECK(scaled.objective(options, result.model) == doctest::Approx(optimum).epsilon(1e-6));
          CHECK((result.status == Status::converged ||
                 (result.status == Status::stalled && scale > 1 && l2 > 0)));
        });
        CHECK(error ==
              Has{scale == 1e150 || (scale == 1e-200 && l2 == 0) ? "rescale" : "no error"});
      }
    }
  }
  for (const double label : {1e150, 1e-200}) {
    CHECK(error_of([&] {
            std::ignore = DenseProblem{Matrix::Ones(1, 1), {label}}.fit({});
          }) == Has{"rescale"});
  }
}

}  // namespace
}  // namespace aarbcd::test
