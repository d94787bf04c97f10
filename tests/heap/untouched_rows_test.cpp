// Checks the work of an iteration with the processor's page protection, and no counter of ours.
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <memory>
#include <utility>
#include <vector>

#include "heap/heap.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

constexpr Index kUsedRows = 400;
constexpr Index kAllRows = 1 << 18;  // its arrays of doubles fill their huge pages exactly
constexpr Index kColumns = 240;

/// Fences off the middle of every large array. Only arrays by row are large here, so that is the
/// rows which pad the problem. The first access takes all fences down, and is recorded.
class Fences {
 public:
  Fences() {
    touched = 0;
    struct sigaction action {};
    action.sa_handler = [](int /*signal*/) {
      if (count == 0) std::abort();  // a real fault
      take_down();
      touched = 1;
    };
    sigaction(SIGSEGV, &action, &before_);
  }
  Fences(const Fences&) = delete;
  Fences& operator=(const Fences&) = delete;
  ~Fences() {
    take_down();
    sigaction(SIGSEGV, &before_, nullptr);
  }

  /// Returns whether the last fences were touched.
  static bool renew() {
    take_down();
    const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    for_large_arrays([&](char* start, std::size_t bytes) {
      void* middle = start + bytes / 8;
      std::size_t room = bytes / 4;
      std::align(page, page, middle, room);
      spans.at(count) = {middle, room / page * page};
      count = count + 1;
      mprotect(middle, room / page * page, PROT_NONE);
    });
    REQUIRE(count > 5);
    return std::exchange(touched, 0) != 0;
  }

 private:
  static void take_down() {
    for (int k = 0; k < count; ++k)
      mprotect(spans[k].first, spans[k].second, PROT_READ | PROT_WRITE);
    count = 0;
  }

  static inline std::array<std::pair<void*, std::size_t>, 256> spans;
  static inline volatile std::sig_atomic_t count = 0;
  static inline volatile std::sig_atomic_t touched = 0;
  struct sigaction before_ {};
};

/// The epochs after the first, and those of them in which a padding row was read or written.
std::pair<int, int> epochs_and_sweeps(Loss loss, bool literal) {
  DenseProblem problem = random_problem(loss, kUsedRows, kColumns, 0.05, 1);
  for (Index j = 1; j < kColumns; ++j)
    problem.x.col(j) += 0.9 * problem.x.col(j - 1) * (j % 8 != 0 ? 1 : 0);
  CscMatrix matrix = sparse(problem.x);
  matrix.rows = kAllRows;
  std::vector<double> labels(kAllRows);
  for (Index i = 0; i < kAllRows; ++i) labels[i] = problem.y[i % kUsedRows];
  Options options{.loss = loss,
                  .l2 = 0.01,
                  .method = Method::aar_bcd,
                  .tol = 1e-13,
                  .max_epochs = literal ? 3 : 60,
                  .threads = 1,
                  .literal = literal};
  for (Index j = 0; j < kColumns; j += 60) options.blocks.push_back(counting(j, j + 60));
  int sweeps = 0;
  const Fences fences;
  options.progress = [&](const Progress& /*now*/) {
    return sweeps += Fences::renew() ? 1 : 0, true;
  };
  const Result result = fit(matrix.view(), labels, options);
  CHECK(result.exact_block_size == 1);  // the intercept, which has every row
  return {static_cast<int>(result.epochs) - 1, sweeps};
}

TEST_CASE("AAR-BCD's epochs never touch a row that no sampled block has") {
  const auto [epochs, sweeps] = epochs_and_sweeps(Loss::squared, false);
  CHECK(epochs == 59);
  CHECK(sweeps == 0);
  // Under the other losses every row is visited once for each Newton step, which is some epochs
  // long.
  for (const Loss loss : {Loss::logistic, Loss::squared_hinge, Loss::huber, Loss::poisson}) {
    INFO(name(loss));
    const auto [newton_epochs, newton_sweeps] = epochs_and_sweeps(loss, false);
    CHECK(newton_epochs == 59);
    CHECK(4 * newton_sweeps < newton_epochs);
  }
  // The literal form sweeps in every iteration, which shows that the fences work.
  CHECK(epochs_and_sweeps(Loss::logistic, true) == std::pair{2, 2});
}

}  // namespace
}  // namespace aarbcd::test
