// Offsets, penalty factors and unpenalised columns.
#include <cmath>
#include <tuple>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

const std::vector<double> kFactors = {0, 0.1, 1, 7, 0, 2, 1, 0.5};

DenseProblem with_offsets(Loss loss, Index rows = 90) {
  DenseProblem problem = random_problem(loss, rows, 8, 0.6, 1);
  const Vector offsets = random_matrix(rows, 1, 1, 2) / 2;
  problem.offsets.assign(offsets.begin(), offsets.end());
  return problem;
}

TEST_CASE("offsets and penalty factors give the dense optimum, by every loss and method") {
  for (const Loss loss : kLosses) {
    const DenseProblem problem = with_offsets(loss);
    const double optimum = problem.optimum(under(loss, {.l2 = 3, .penalty_factors = kFactors}));
    for (Options options :
         std::vector<Options>{{},
                              {.exact_block = counting(0, 0)},
                              {.method = Method::aar_bcd, .exact_block = counting(0, 2)},
                              {.method = Method::am}}) {
      INFO(name(loss), " by ", name(options.method));
      options = under(loss, options);
      options.l2 = 3;
      options.penalty_factors = kFactors;
      const Result result = problem.fit(options);
      const double objective = problem.objective(options, result.model);
      CHECK(result.status == Status::converged);
      CHECK(result.model.needs_offsets);
      CHECK(result.objective == doctest::Approx(objective).epsilon(1e-12));
      CHECK(objective - optimum <= result.gap + 1e-12 * std::abs(optimum));
      CHECK(result.gap <= 1e-6 * (loss == Loss::poisson ? 100 : optimum));
    }
  }
}

TEST_CASE("factors reach eliminated single-entry columns") {
  const DenseProblem problem = random_problem(Loss::squared, 300, 2500, 0.004, 3);
  Options options{
      .method = Method::aar_bcd, .tol = 1e-10, .memory_limit = 3'000'000, .form = Form::primal};
  for (Index j = 0; j < 2500; ++j)
    options.penalty_factors.push_back(0.2 + static_cast<double>(j % 7));
  const Result result = problem.fit(options);
  CHECK(result.epochs > 3);
  CHECK(result.objective - problem.dual(options, result.model) <= 1e-10 * result.objective);
}

TEST_CASE("a path takes offsets and factors down to l2 = 0, across a change of basis") {
  const std::vector<double> grid = {10, 0, 0.1, 1};
  for (const Loss loss : kLosses) {
    DenseProblem problem = with_offsets(loss);
    problem.x.col(1) = 1e4 + random_matrix(90, 1, 1, 4).array();
    problem.x.col(2) = problem.x.col(1) + 1e-2 * random_matrix(90, 1, 1, 5);
    const CscMatrix matrix = sparse(problem.x);
    Options options = under(loss, {.penalty_factors = kFactors});
    const auto results = Solver(matrix.view(), options, {}, problem.offsets).path(problem.y, grid);
    for (std::size_t k = 0; k < grid.size(); ++k) {
      options.l2 = grid[k];
      CHECK(results[k].status == Status::converged);
      CHECK(problem.objective(options, results[k].model) ==
            doctest::Approx(problem.optimum(options)).epsilon(2e-6));
    }
  }
}

TEST_CASE("cross-validation fits and scores with the offsets") {
  const DenseProblem problem = with_offsets(Loss::poisson, 30);
  const Options options{.loss = Loss::poisson, .l2 = 2, .tol = 1e-12, .penalty_factors = kFactors};
  double deviance = 0;
  for (Index out = 0; out < 30; ++out) {
    DenseProblem rest = problem;
    rest.weights.assign(30, 1);
    rest.weights[out] = 0;
    const Model model = rest.minimiser(options);
    const double t = problem.x.row(out).dot(vector_of(model.coefficients)) + model.intercepts[0] +
                     problem.offsets[out];
    const double y = problem.y[out];
    deviance += 2 * (std::exp(t) - y + (y > 0 ? y * (std::log(y) - t) : 0)) / 30;
  }
  const Validation found = cross_validate(sparse(problem.x).view(), problem.y, options,
                                          {.folds = 30, .grid = {2}}, {}, problem.offsets);
  CHECK(found.rows[0].mean == doctest::Approx(deviance).epsilon(1e-5));
}

TEST_CASE("a model is applied with offsets if and only if it was fitted with them") {
  const CscMatrix matrix = sparse(Matrix{{1}, {2}});
  const std::vector<double> offsets = {0.5, -1};
  Model model{.loss = Loss::poisson, .coefficients = {1}, .intercepts = {0}, .needs_offsets = true};
  CHECK(predict(model, matrix.view(), offsets) == std::vector{std::exp(1.5), std::exp(1.0)});
  CHECK(error_of([&] { predict(model, matrix.view()); }) == Has{"fitted with offsets"});
  CHECK(error_of([&] {
          score(model, matrix.view(), std::vector{1.0, 2.0});
        }) == Has{"fitted with offsets"});
  CHECK(error_of([&] { predict(model, matrix.view(), std::vector{1.0}); }) ==
        "there are 1 offsets for 2 rows");
  model.needs_offsets = false;
  CHECK(error_of([&] { predict(model, matrix.view(), offsets); }) == Has{"fitted without offsets"});
}

TEST_CASE("bad offsets and factors are named") {
  const auto message = [](std::vector<double> offsets, std::vector<double> factors) {
    return error_of([&] {
      std::ignore = DenseProblem{Matrix::Identity(3, 2), {1, 2, 3}, {}, offsets}.fit(
          {.penalty_factors = factors});
    });
  };
  CHECK(message({1, std::nan(""), 1}, {}) == Has{"row 1: the offset is nan"});
  CHECK(message({1, 1}, {}) == "there are 2 offsets for 3 rows");
  CHECK(message({}, {1, -2}) == Has{"the penalty factor of column 1 is -2"});
  CHECK(message({}, {std::nan(""), 1}) == Has{"the penalty factor of column 0 is nan"});
  CHECK(message({}, {1, 1, 1}) == Has{"has 3 values; it must have one for each of the 2 columns"});
}

}  // namespace
}  // namespace aarbcd::test
