// tests/package/blas runs these on each build of OpenBLAS.
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <ctime>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "linear/exact/cholesky.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("BLAS: factorisations at once give the bits that they give alone") {
  // Many dense blocks, so that there are many short calls.
  constexpr Index kBlock = 70;
  CscMatrix upper;
  upper.rows = 30 * kBlock;
  for (Index j = 0; j < upper.rows; ++j) {
    for (Index i = j / kBlock * kBlock; i <= j; ++i)
      upper.add(i, i == j ? 2 * kBlock : std::sin(static_cast<double>(i * j)));
    upper.end_column();
  }
  const auto run = [&](Cholesky& factor) {
    std::vector<double> x(upper.rows, 1.0);
    if (factor.factorise(upper)) factor.solve(x);
    return x;
  };
  const std::vector<double> alone = run(*make_sparse_cholesky(upper, Vectors::widest));
  const char* asked = std::getenv("AARBCD_REPEATS");  // NOLINT(concurrency-mt-unsafe)
  const long repeats = asked != nullptr ? std::stol(asked) : 5;
  std::atomic<int> differing = 0;
  {
    std::array<std::jthread, 4> threads;
    for (std::jthread& each : threads) {
      each = std::jthread([&] {
        const auto factor = make_sparse_cholesky(upper, Vectors::widest);
        for (long k = 0; k < repeats; ++k) differing += run(*factor) == alone ? 0 : 1;
      });
    }
  }
  CHECK(differing == 0);
}

TEST_CASE("BLAS: a fit on one thread gives no work to another") {
  const auto seconds = [](clockid_t clock) {
    timespec time{};
    clock_gettime(clock, &time);
    return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
  };
  const auto others = [&] {
    return seconds(CLOCK_PROCESS_CPUTIME_ID) - seconds(CLOCK_THREAD_CPUTIME_ID);
  };
  const auto matrix = sparse(random_matrix(900, 590, 0.1, 1));
  const Vector y = random_matrix(900, 1, 1, 2);
  // Idle threads spin for a while before they sleep.
  for (double last = -1; others() - std::exchange(last, others()) > 1e-4;)
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  const double before = others();
  const double own_before = seconds(CLOCK_THREAD_CPUTIME_ID);
  const Options options{.threads = 1, .exact_block = counting(0, 590)};
  for (int k = 0; k < 5; ++k) CHECK(fit(matrix.view(), span_of(y), options).method == "cholesky");
  CHECK(others() - before < 0.05 * (seconds(CLOCK_THREAD_CPUTIME_ID) - own_before));
}

}  // namespace
}  // namespace aarbcd::test
