#include <random>
#include <string>
#include <utility>
#include <vector>

#include "heap/heap.hpp"
#include "matrix/to_columns.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

/// Columns whose lengths fall as a power, as in text, with signs as labels.
std::pair<CscMatrix, std::vector<double>> power_law(Index rows, Index columns) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform;
  CscMatrix matrix;
  matrix.rows = rows;
  for (Index j = 0; j < columns; ++j) {
    const double gap = 2 + static_cast<double>(j);
    for (double row = gap * uniform(random); row < static_cast<double>(rows);
         row += 1 + gap * uniform(random)) {
      matrix.add(static_cast<Index>(row), uniform(random));
    }
    matrix.end_column();
  }
  std::vector<double> labels(rows);
  for (double& label : labels) label = uniform(random) < 0.5 ? -1 : 1;
  return {std::move(matrix), labels};
}

TEST_CASE("a fit stays within its budget, and more threads never make one fail") {
  const auto [matrix, labels] = power_law(20000, 8000);
  const Range all{0, matrix.columns()};
  const MemoryBudget unlimited = MemoryBudget::unlimited();
  const CscMatrix rows = sample_to_columns(
      CompressedMatrix(CompressedMatrix(matrix.view(), unlimited).transposed(), unlimited),
      {&all, 1});
  MatrixView view = matrix.view();
  SUBCASE("by columns") {}
  SUBCASE("by rows") {
    view = CsrView(matrix.rows, matrix.columns(), rows.offsets.data(), rows.indices.data(),
                   rows.values.data());
  }
  for (Options options : std::vector<Options>{
           {.l2 = 10},
           {.loss = Loss::logistic, .l2 = 10},
           {.l2 = 10, .method = Method::aar_bcd},
           {.loss = Loss::squared_hinge, .l2 = 10},
           {.l2 = 10, .form = Form::primal},
           {.l2 = 10, .exact_block = counting(0, 300)},
           {.l2 = 0, .l1 = 4},
           {.loss = Loss::logistic, .l2 = 0, .method = Method::aar_bcd, .l1 = 2}}) {
    const double optimum = fit(matrix.view(), labels, options).objective;
    int refusals = 0;
    int fits = 0;
    for (const double megabytes : {1.0, 3.0, 3.5, 4.5, 6.0, 9.0, 14.0}) {
      options.memory_limit = static_cast<Index>(1e6 * megabytes);
      bool one_thread_fits = false;
      for (const int threads : {1, 8}) {
        INFO(name(options.loss), " by ", name(options.method), ", ", megabytes, " MB, ", threads,
             " threads");
        options.threads = threads;
        const long before = heap().peak = heap().bytes.load();
        double objective = optimum;
        const std::string error =
            error_of([&, &labels = labels] { objective = fit(view, labels, options).objective; });
        CHECK(objective == doctest::Approx(optimum).epsilon(2e-6));
        CHECK(heap().peak - before <= options.memory_limit);
        CHECK((error == "no error" || (error == Has{"memory budget"} && !one_thread_fits)));
        one_thread_fits = error == "no error";
        ++(one_thread_fits ? fits : refusals);
      }
    }
    CHECK(refusals >= 2);
    CHECK(fits >= 2);
  }
}

}  // namespace
}  // namespace aarbcd::test
