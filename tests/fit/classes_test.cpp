#include <algorithm>
#include <cmath>
#include <map>
#include <span>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

const Options kLogistic{.loss = Loss::logistic, .tol = 1e-12};

DenseProblem three_classes() {
  DenseProblem problem = random_problem(Loss::squared, 90, 6, 0.7, 1);
  for (double& y : problem.y) y = y < 2 ? 9 : (y < 3 ? -4 : 2);
  return problem;
}

TEST_CASE("any two labels work, and the larger is positive") {
  DenseProblem problem = random_problem(Loss::logistic, 50, 4, 1, 2);
  const Model expected = problem.minimiser(kLogistic);
  for (double& y : problem.y) y = y > 0 ? 4.5 : 2.25;
  const Model model = problem.fit(kLogistic).model;
  CHECK(model.classes == std::vector{2.25, 4.5});
  CHECK(largest_difference(model.coefficients, expected.coefficients) < 1e-5);
}

TEST_CASE("more classes are each fitted against the rest") {
  const DenseProblem problem = three_classes();
  const Model model = problem.fit(kLogistic).model;
  REQUIRE(model.classes == std::vector{-4.0, 2.0, 9.0});
  for (Index k = 0; k < 3; ++k) {
    DenseProblem one = problem;
    for (double& y : one.y) y = y == model.classes[k] ? 1 : -1;
    CHECK(largest_difference(std::span(model.coefficients).subspan(6 * k, 6),
                             one.minimiser(kLogistic).coefficients) < 1e-5);
  }
  const CscMatrix matrix = sparse(problem.x);
  const std::vector<double> chances = probabilities(model, matrix.view());
  const std::vector<double> predicted = predict(model, matrix.view());
  for (Index row = 0; row < 90; ++row) {
    const auto own = std::span(chances).subspan(3 * row, 3);
    CHECK(vector_of(own).sum() == doctest::Approx(1));
    CHECK(predicted[row] == model.classes[std::ranges::max_element(own) - own.begin()]);
  }
}

TEST_CASE("the order of the rows changes neither signs nor the order of probability columns") {
  for (const DenseProblem& problem :
       {three_classes(), random_problem(Loss::logistic, 90, 6, 0.7, 3)}) {
    const CscMatrix matrix = sparse(problem.x);
    const auto expected = probabilities(problem.fit(kLogistic).model, matrix.view());
    for (const Index stride : {7, 11, 13, 17}) {
      DenseProblem shuffled = problem;
      for (Index i = 0; i < 90; ++i) {
        shuffled.x.row(i) = problem.x.row((i + 1) * stride % 90);
        shuffled.y[i] = problem.y[(i + 1) * stride % 90];
      }
      CHECK(largest_difference(probabilities(shuffled.fit(kLogistic).model, matrix.view()),
                               expected) < 1e-5);
    }
  }
}

TEST_CASE("class weights are row weights") {
  const DenseProblem problem = three_classes();
  DenseProblem by_row = problem;
  for (const double y : problem.y) {
    by_row.weights.push_back((y == 2 ? 5 : 1) * 30.0 /
                             static_cast<double>(std::ranges::count(problem.y, y)));
  }
  Options options = kLogistic;
  options.balance_classes = true;
  options.class_weights = {{2, 5}};
  CHECK(largest_difference(problem.fit(options).model.coefficients,
                           by_row.fit(kLogistic).model.coefficients) < 1e-5);
  options.class_weights = {{3, 5}};
  CHECK_THROWS_WITH(std::ignore = problem.fit(options),
                    doctest::Contains("label 3; no row has it"));
}

TEST_CASE("labels and weights that do not suit are named") {
  const auto message = [](Loss loss, std::vector<double> y, std::vector<double> weights) {
    return error_of([&] {
      std::ignore = DenseProblem{Matrix::Ones(3, 1), y, weights}.fit({.loss = loss});
    });
  };
  CHECK(message(Loss::logistic, {1, 1, 1}, {}) == Has{"only one class"});
  CHECK(message(Loss::squared_hinge, {0.1, 0.7, 2}, {}) == Has{"real-valued"});
  CHECK(message(Loss::poisson, {1, -2, 1}, {}) == Has{"row 1: the label is -2"});
  CHECK(message(Loss::squared, {1, 1, HUGE_VAL}, {}) == "row 2: the label is inf");
  CHECK(message(Loss::squared, {1, 1}, {}) == "there are 2 labels for 3 rows");
  CHECK(message(Loss::squared, {1, 1, 1}, {1}) == "there are 1 weights for 3 rows");
  CHECK(message(Loss::squared, {1, 1, 1}, {1, -1, 1}) == Has{"row 1: the weight is -1"});
  CHECK(message(Loss::squared, {1, 1, 1}, {0, 0, 0}) == "every weight is zero");
}

TEST_CASE("scores match values worked out by hand") {
  const CscMatrix matrix = sparse(Matrix{{-1}, {1}, {1}, {2}});
  const auto scores = [&](Loss loss, std::vector<double> classes, const std::vector<double>& y) {
    std::map<std::string, double> found;
    const Model model{
        .loss = loss, .classes = std::move(classes), .coefficients = {1}, .intercepts = {0}};
    for (const Score& each : score(model, matrix.view(), y)) found[each.name] = each.value;
    return found;
  };
  auto found = scores(Loss::squared, {}, {-1, 1, 3, 1});
  CHECK(found["rmse"] == doctest::Approx(std::sqrt(1.25)));
  CHECK(found["r2"] == doctest::Approx(0.375));
  found = scores(Loss::logistic, {0, 1}, {0, 0, 1, 1});
  CHECK(found["accuracy"] == 0.75);
  CHECK(found["auc"] == 0.875);
  CHECK(found["log_loss"] == doctest::Approx((2 * 0.3132617 + 1.3132617 + 0.1269280) / 4));
  found = scores(Loss::poisson, {}, {0, std::exp(1), std::exp(1), 1});
  CHECK(found["deviance"] == doctest::Approx((2 * std::exp(-1) + 2 * (std::exp(2) - 3)) / 4));
}

}  // namespace
}  // namespace aarbcd::test
