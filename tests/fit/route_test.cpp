#include "route/route.hpp"

#include <string>
#include <vector>

#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

std::string solvers_for(Shape shape, const Options& options) {
  shape.needs |= needs_of(options);
  std::string names;
  for (const Stage& stage : choose_route(shape, options))
    names += (names.empty() ? "" : ", ") + std::string(solver_name(stage.solver));
  return names;
}

TEST_CASE("the route follows from the shape and the options") {
  const Shape tall{.columns_per_row = 0.01, .column_factor = 1};
  const Shape wide{.is_small = false, .columns_per_row = 3, .column_factor = 1e4};
  CHECK(solvers_for(tall, {}) == "newton");
  CHECK(solvers_for(wide, {.loss = Loss::logistic}) == "dual-sweeps, newton");
  CHECK(solvers_for(wide, {.loss = Loss::poisson}) == "newton");
  CHECK(solvers_for(wide, {.l1 = 1}) == "proximal-newton");
  CHECK(solvers_for(tall, {.loss = Loss::hinge}) ==
        "dual-sweeps, augmented-lagrangian, interior-point");
  CHECK(solvers_for(tall, {.method = Method::aar_bcd}) == "block-newton");
  CHECK(solvers_for(tall, {.method = Method::rcdm}) == "block-method");
  CHECK(solvers_for({.columns_per_row = 9, .row_gram = 10}, {}) == "row-newton, newton");

  Shape text{.rows = 100'000,
             .is_small = false,
             .row_length = 50,
             .columns_per_row = 0.2,
             .column_factor = 1e4};
  CHECK(solvers_for(text, {.method = Method::aar_bcd}) == "block-newton");
  text.rows *= 100;
  CHECK(solvers_for(text, {.method = Method::aar_bcd}) == "dual-sweeps, block-newton");
  CHECK(solvers_for(text, {}) == "newton");

  Shape embeddings{.needs = need::kSoftmax,
                   .outputs = 50,
                   .is_small = false,
                   .row_length = 400,
                   .row_curvature = 10,
                   .column_factor = 1};
  CHECK(solvers_for(embeddings, {}) == "panel-sweeps, softmax-newton");
  embeddings.row_curvature = 1e4;
  CHECK(solvers_for(embeddings, {}) == "softmax-newton");

  const Shape panel{.needs = need::kAbsorbed, .table = Shape::Table{10, 0, 0}};
  CHECK(solvers_for(panel, {.loss = Loss::huber, .l1 = 1}) == "absorbed-newton, one-hot");
  CHECK(solvers_for(panel, {.method = Method::aar_bcd}) == "one-hot");
}

TEST_CASE("a result's route has the stages that ran, and their epochs add up") {
  DenseProblem problem = random_problem(Loss::hinge, 200, 5, 1, 1);
  problem.x.col(1) = 100 * problem.x.col(0) + problem.x.col(1);  // which makes the sweeps slow
  const Result result = problem.fit({.loss = Loss::hinge});
  REQUIRE(result.route.size() == 2);
  CHECK(result.route[0].solver == "dual-sweeps");
  CHECK(result.route[1].solver == "augmented-lagrangian");
  CHECK(result.route[1].reason == Has{"too slowly"});
  CHECK(result.route[0].epochs + result.route[1].epochs == doctest::Approx(result.epochs));
}

}  // namespace
}  // namespace aarbcd::test
