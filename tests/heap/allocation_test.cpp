#include <new>
#include <tuple>
#include <vector>

#include "heap/heap.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("iterations allocate nothing") {
  const DenseProblem problem = random_problem(Loss::squared, 2000, 200, 0.15, 1);
  for (const Method method :
       {Method::automatic, Method::aar_bcd, Method::ar_bcd, Method::nu_acdm}) {
    std::vector<long> counts;
    counts.reserve(100);
    Options options{.method = method,
                    .tol = 1e-14,
                    .max_epochs = 8,
                    .threads = 2,
                    .exact_block = counting(0, 80)};
    options.progress = [&](const Progress& /*now*/) {
      return counts.push_back(heap().allocations), true;
    };
    std::ignore = problem.fit(options);
    REQUIRE(counts.size() == 8);
    CHECK(counts.front() > 0);
    CHECK(counts.back() == counts.front());
  }
}

TEST_CASE("a solver gives the same answer after any of its allocations has failed") {
  const DenseProblem problem = random_problem(Loss::logistic, 100, 12, 0.5, 3);
  const CscMatrix matrix = sparse(problem.x);
  for (const Method method : {Method::automatic, Method::aar_bcd, Method::am}) {
    const Options options{.loss = Loss::logistic,
                          .method = method,
                          .memory_limit = 1L << 30U,
                          .exact_block = counting(0, 4)};
    const double optimum = problem.optimum(options);
    bool failed = true;
    for (long k = 0; failed; k += 1 + k / 100) {
      Solver solver(matrix.view(), options);
      heap().failing = heap().allocations + k;
      try {
        solver.solve(problem.y);
        failed = false;
      } catch (const std::bad_alloc&) {
        failed = true;
      }
      heap().failing = -1;
      REQUIRE(solver.solve(problem.y).objective == doctest::Approx(optimum).epsilon(1e-6));
    }
  }
}

TEST_CASE("whichever allocation fails, in a parallel region too, the caller gets std::bad_alloc") {
  const DenseProblem problem = random_problem(Loss::squared, 1500, 60, 0.5, 2);
  const CscMatrix matrix = sparse(problem.x);
  for (const Method method : {Method::automatic, Method::aar_bcd}) {
    const Options options{.method = method,
                          .max_epochs = 2,
                          .threads = 2,
                          .memory_limit = 1L << 30U,
                          .exact_block = counting(0, 20)};
    const long before = heap().allocations;
    fit(matrix.view(), problem.y, options);
    const long needed = heap().allocations - before;
    long refusals = 0;
    for (long k = 0; k < needed; ++k) {
      heap().failing = heap().allocations + k;
      try {
        fit(matrix.view(), problem.y, options);
      } catch (const std::bad_alloc&) {
        ++refusals;
      }
    }
    heap().failing = -1;
    CHECK(needed > 20);
    CHECK(refusals == needed);
  }
}

}  // namespace
}  // namespace aarbcd::test
