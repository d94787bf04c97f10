#include <cmath>
#include <cstdint>
#include <vector>

#include "aarbcd/eigen.hpp"
#include "fit/matrix_fitter.hpp"
#include "solvers/engine/engine.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("every form gives the dense optimum, for every loss and kind of solver") {
  for (const Loss loss : kLosses) {
    for (const double density : {0.05, 0.6}) {
      DenseProblem problem = random_problem(loss, 120, 25, density, 3);
      problem.x.col(4).setZero();
      if (density > 0.5) problem.x.col(7) = random_matrix(120, 1, 1, 5).array() + 1e5;
      for (Index i = 0; i < 120; ++i) problem.weights.push_back(static_cast<double>(i % 3));
      for (Options options : std::vector<Options>{{},
                                                  {.intercept = false},
                                                  {.method = Method::aar_bcd},
                                                  {.exact_block = counting(5, 9)}}) {
        options = under(loss, options);
        const double optimum = problem.optimum(options);
        for (const Storage storage : kStorages) {
          INFO(name(loss), " by ", name(options.method), ", form ", static_cast<int>(storage));
          const Result result = problem.fit(options, storage);
          CHECK(result.status == Status::converged);
          CHECK(problem.objective(options, result.model) - optimum <= 1e-6 * std::abs(optimum));
          const Vector expected = problem.x * vector_of(result.model.coefficients) +
                                  Vector::Constant(120, result.model.intercepts[0]);
          CHECK(largest_difference(decision_values(result.model, Stored(problem.x, storage).view()),
                                   span_of(expected)) < 1e-8);
        }
      }
    }
  }
}

TEST_CASE("a factor of all columns or all rows, and the dual, make no copy by columns") {
  const auto copies = [](const DenseProblem& problem, Storage storage, const Options& options) {
    const Stored stored(problem.x, storage);
    Engine engine(stored.view(), options);
    Monitor monitor = engine.start_run();
    engine.prepare(engine.strength(), {});
    engine.start(engine.problem({problem.y}, engine.strength()));
    CHECK(engine.minimise(monitor).status == Status::converged);
    return engine.design().has_sparse_columns();
  };
  const DenseProblem tall = random_problem(Loss::squared, 500, 30, 0.5, 1);
  const DenseProblem wide = random_problem(Loss::squared, 40, 900, 0.5, 2);
  for (const Storage storage : {Storage::csr, Storage::dense_rows, Storage::dense_columns}) {
    CHECK_FALSE(copies(tall, storage, {}));
    CHECK_FALSE(copies(wide, storage, {}));
    CHECK(copies(tall, storage, {.exact_block = counting(0, 3)}));
  }
  CHECK_FALSE(copies(random_problem(Loss::hinge, 200, 400, 0.02, 3), Storage::csr,
                     {.loss = Loss::hinge, .method = Method::ar_bcd}));
}

TEST_CASE("floats give the optimum and the predictions of the doubles that they equal") {
  for (const double density : {0.05, 0.6}) {
    DenseProblem problem = random_problem(Loss::squared_hinge, 120, 25, density, 4);
    problem.use_single_precision();
    for (Options options :
         std::vector<Options>{{}, {.method = Method::aar_bcd}, {.form = Form::dual}, {.l1 = 2}}) {
      options.loss = Loss::squared_hinge;
      options.tol = 1e-10;
      const double expected =
          problem.objective(options, DenseProblem{problem.x, problem.y}.fit(options).model);
      for (const Storage storage : kStorages) {
        const Result result = problem.fit(options, storage);
        CHECK(result.status == Status::converged);
        CHECK(problem.objective(options, result.model) == doctest::Approx(expected).epsilon(2e-10));
        CHECK(largest_difference(
                  decision_values(result.model, Stored(problem.x, storage, true).view()),
                  decision_values(result.model, sparse(problem.x).view())) < 1e-12);
      }
    }
  }
}

// Too little memory for a copy keeps small problems on the path that large ones take.
TEST_CASE("conjugate gradients run on any form where it lies, and their gap is true") {
  for (std::uint64_t seed = 0; seed < 16; ++seed) {
    const Loss loss = kLosses[seed % kLosses.size()];
    DenseProblem problem = random_problem(loss, 800, 500, 0.4, seed);
    problem.x /= 10;
    problem.x.col(3).setZero();
    if (seed % 8 < 4) problem.use_single_precision();
    for (Index i = 0; i < 800 && seed % 3 == 0; ++i)
      problem.weights.push_back(static_cast<double>(i % 3));
    const Options options = under(loss, {.l2 = 0.5,
                                         .intercept = seed % 7 != 0,
                                         .threads = 1 + static_cast<int>(seed % 3 % 2),
                                         .memory_limit = 700'000,
                                         .form = Form::primal});
    const Storage storage = kStorages[seed % kStorages.size()];
    const Stored stored(problem.x, storage, problem.is_single);
    Engine engine(stored.view(), options);
    Monitor monitor = engine.start_run();
    MatrixFitter fitter(engine, {problem.y, problem.weights, {}, 800}, monitor);
    const Result result = solve(fitter, engine.strength(), nullptr);
    INFO("seed ", seed);
    CHECK(result.status == Status::converged);
    CHECK(result.method.ends_with("cg"));
    CHECK(engine.design().has_sparse_columns() == (storage == Storage::csc));
    const Model tight =
        problem.fit(under(loss, {.l2 = 0.5, .intercept = options.intercept, .tol = 1e-11})).model;
    CHECK(problem.violation(options, tight) < 1e-5);
    CHECK(problem.objective(options, result.model) - problem.objective(options, tight) <=
          result.gap + 1e-13 * std::abs(result.objective));
  }
}

template <class Offset, class Column>
Result fit_rows(const std::vector<Offset>& offsets, const std::vector<Column>& columns,
                const std::vector<double>& values) {
  const std::vector<double> y = {1, 2, 4};
  return fit(CsrView(3, 2, offsets.data(), columns.data(), values.data()), y);
}

TEST_CASE("rows of any index width, with repeats or from Eigen, give the model of the columns") {
  const Matrix x{{1, 0}, {0, 3}, {2, 4}};
  const Vector y{{1, 2, 4}};
  const auto expected = fit(sparse(x).view(), view(y)).model.coefficients;
  const Eigen::SparseMatrix<double, Eigen::RowMajor> by_rows = x.sparseView();
  const Eigen::Matrix<double, 3, 2, Eigen::RowMajor> dense_rows = x;
  for (const Result& result :
       {fit_rows<int, int>({0, 1, 2, 4}, {0, 1, 1, 0}, {1, 3, 4, 2}),
        fit_rows<Index, Index>({0, 1, 2, 5}, {0, 1, 1, 0, 1}, {1, 3, 1.5, 2, 2.5}),
        fit(view(by_rows), view(y)), fit(dense_view(x), view(y)),
        fit(dense_view(dense_rows), view(y))}) {
    CHECK(largest_difference(result.model.coefficients, expected) < 1e-14);
  }
}

TEST_CASE("bad rows and bad dense arrays are named") {
  const auto message = [](const std::vector<Index>& offsets, const std::vector<Index>& columns,
                          const std::vector<double>& values) {
    return error_of([&] { fit_rows(offsets, columns, values); });
  };
  CHECK(message({0, 2, 1, 2}, {0, 1}, {1, 1}) == "row 1: the offsets fall from 2 to 1");
  CHECK(message({0, 1, 2, 2}, {0, 2}, {1, 1}) == "row 1: column index 2 is outside 0 to 1");
  CHECK(message({0, 0, 0, 1}, {-1}, {1}) == "row 2: column index -1 is outside 0 to 1");
  CHECK(message({0, 0, 0, 1}, {1}, {kInfinity}) == "row 2, column 1: the value is inf");
  CHECK(message({0, 0, 0, 1}, {}, {}) == Has{"column indices or values are a null pointer"});
  CHECK(message({0, 0, 0, 1}, {1}, {1e150}) == Has{"rescale"});
  const std::vector<double> y = {1, 2};
  const std::vector<double> values = {1, 2, 3, std::nan(""), 5, 6};
  const auto dense = [&](const double* array, DenseView::Order order) {
    return error_of([&] { fit(DenseView(2, 3, array, order), y); });
  };
  CHECK(dense(values.data(), DenseView::Order::by_rows) == "row 1, column 0: the value is nan");
  CHECK(dense(values.data(), DenseView::Order::by_columns) == "row 1, column 1: the value is nan");
  CHECK(dense(nullptr, DenseView::Order::by_rows) == Has{"its values are a null pointer"});
}

}  // namespace
}  // namespace aarbcd::test
