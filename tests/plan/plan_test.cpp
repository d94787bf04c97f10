#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "linear/plan/blocks.hpp"
#include "linear/plan/metric.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("block constants are upper bounds in both norms") {
  for (const Index size : {1, 20, 270}) {
    const Matrix x =
        random_matrix(200, size, 0.2, size) * random_matrix(size, 1, 1, 1).asDiagonal();
    const Vector h = random_matrix(200, 1, 1, 2).cwiseAbs();
    const Design design(sparse(x), false, Team(1));
    Partition partition;
    partition.add_block(features_of_length(design, 0));
    const Tiles tiles(design, partition, false);
    const Matrix hessian = x.transpose() * h.asDiagonal() * x + 0.1 * Matrix::Identity(size, size);
    for (const BlockNorm norm : {BlockNorm::diagonal, BlockNorm::euclidean}) {
      const Metric metric =
          block_metric(design, partition, 1, tiles, span_of(h), {0.1, size}, norm);
      const Vector scale = vector_of(metric.inverse_norm).cwiseSqrt();
      const double least =
          eigenvalues(scale.asDiagonal() * hessian * scale.asDiagonal()).maxCoeff();
      CHECK(metric.constants[0] >= least * (1 - 1e-12));
      CHECK(metric.constants[0] <= least * (size == 1 ? 1 + 1e-12 : 12));
    }
  }
}

TEST_CASE("the levels of a factor form one block, and every column gets exactly one") {
  Matrix x = Matrix::Zero(400, 60);
  for (Index row = 0; row < 400; ++row) x(row, row % 10) = 1;
  x.rightCols(50) = random_matrix(400, 50, 0.05, 3);
  const Design design(sparse(x), false, Team(1));
  const Buffer<Id> columns = features_of_length(design, 1);
  Partition partition = spread_into_blocks(design, columns, 100);
  CHECK(partition.block(0).size() == 10);
  CHECK(partition.blocks() > 5);
  std::ranges::sort(partition.columns);
  CHECK(partition.columns == columns);
}

TEST_CASE("the exact block follows the data and the memory budget") {
  const DenseProblem problem = random_problem(Loss::squared, 1500, 300, 0.1, 4);
  const Result roomy = problem.fit({});
  CHECK(roomy.method == "cholesky");
  CHECK(roomy.exact_block_size == 301);
  const Result tight = problem.fit({.memory_limit = 1'000'000});
  CHECK(tight.method == "cg");
  CHECK(tight.exact_block_size < 110);
  CHECK(tight.objective == doctest::Approx(roomy.objective).epsilon(1e-6));
  CHECK_THROWS_WITH(
      std::ignore = problem.fit({.memory_limit = 1'000'000, .exact_block = counting(0, 300)}),
      doctest::Contains("memory budget"));
}

TEST_CASE("a caller may give the exact block, the other blocks, or both") {
  const DenseProblem problem = random_problem(Loss::squared, 40, 6, 0.7, 5);
  const auto fit_with = [&](std::optional<std::vector<Index>> exact,
                            std::vector<std::vector<Index>> blocks) {
    const Result result = problem.fit(
        {.method = Method::aar_bcd, .exact_block = std::move(exact), .blocks = std::move(blocks)});
    CHECK(result.objective == doctest::Approx(problem.optimum({})).epsilon(1e-6));
    return result.exact_block_size;
  };
  CHECK(fit_with(counting(0, 0), {}) == 1);
  CHECK(fit_with(counting(0, 6), {}) == 7);
  CHECK(fit_with(std::nullopt, {{0, 5}, {2}}) == 4);
  CHECK(fit_with(counting(4, 6), {{3, 1}, {}, {0, 2}}) == 3);
  CHECK_THROWS_WITH(fit_with(counting(5, 7), {}), doctest::Contains("names column 6"));
  CHECK_THROWS_WITH(fit_with(counting(0, 3), {{2, 3, 4, 5}}),
                    doctest::Contains("which has a block"));
  CHECK_THROWS_WITH(fit_with(counting(0, 3), {{3, 5}}),
                    doctest::Contains("column 4 is in neither"));
}

}  // namespace
}  // namespace aarbcd::test
