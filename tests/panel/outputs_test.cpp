#include <algorithm>
#include <cmath>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "linear/exact/exact_block.hpp"
#include "linear/plan/exact_choice.hpp"
#include "matrix/panel_matrix.hpp"
#include "support/softmax.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

using ByRows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<ByRows> entries_of(Panel& panel) {
  return {panel[0], panel.items(), panel.width()};
}

TEST_CASE("a pass over a panel is both products, at every width and in every form") {
  for (const double density : {0.1, 1.0}) {
    const Matrix x = random_matrix(703, 31, density, 1);
    Matrix with_ones = Matrix::Ones(703, 32);
    with_ones.leftCols(31) = x;
    for (const Storage storage : kStorages) {
      const Stored stored(x, storage);
      const Design design(stored.view(), true, Team(2));
      const PanelMatrix matrix(design);
      for (const Index width : {4, 12, 16, 44}) {
        Panel in(32, width, design.budget());
        Panel out(32, width, design.budget());
        entries_of(in) = random_matrix(32, width, 1, 2);
        PanelPass pass(matrix, width, design.team());
        const Matrix margins = with_ones * entries_of(in);
        const auto nothing = [](Range /*rows*/, double* /*tile*/, double* /*sums*/) {};
        pass.run({&in, &out}, 0, nothing);
        CHECK((entries_of(out) - with_ones.transpose() * margins).norm() < 1e-9);
        pass.run({.in = &in, .out = &out, .may_round = true}, 0, nothing);
        CHECK((entries_of(out) - with_ones.transpose() * margins).norm() <
              1e-5 * entries_of(out).norm());
        pass.run({&in, &out, true}, 0, nothing);
        CHECK((entries_of(out) - with_ones.cwiseAbs2().transpose() * margins).norm() < 1e-9);
      }
    }
  }
}

TEST_CASE("a factor solves a panel as it solves each lane") {
  for (const auto& [columns, density] : {std::pair{40, 0.5}, {620, 1.0}, {900, 0.003}}) {
    const Design design(sparse(random_matrix(700, columns, density, 3)), true, Team(2));
    const Context context({});
    const std::vector<Index> all = counting(0, columns);
    const auto block =
        make_exact_block(design, {all.begin(), all.end()}, std::vector<double>(700, 1), context);
    block->factorise({.l2 = 1, .features = columns});
    Matrix expected = random_matrix(columns + 1, 12, 1, 4);
    Panel panel(columns + 1, 12, design.budget());
    entries_of(panel) = expected;
    block->solve(panel);
    for (Index lane = 0; lane < 12; ++lane) block->solve(Span(&expected(0, lane), columns + 1));
    CHECK((entries_of(panel) - expected).norm() < 1e-11 * expected.norm());
  }
}

/// Holds each output to `tol` on its own, against a tight fit of that output alone.
void check_each_output(const DenseProblem& problem, const Options& options, const Result& result,
                       const Matrix& labels) {
  CHECK(result.status == Status::converged);
  const Index columns = problem.x.cols();
  double errors = 0;
  double total = 0;
  for (Index k = 0; k < labels.cols(); ++k) {
    DenseProblem one = problem;
    one.y.assign(labels.col(k).begin(), labels.col(k).end());
    const auto first = result.model.coefficients.begin() + k * columns;
    const double value = one.objective(options, {.coefficients = {first, first + columns},
                                                 .intercepts = {result.model.intercepts[k]}});
    Options tight = options;
    tight.tol = options.tol / 100;
    tight.form = Form::automatic;
    const double error = value - one.objective(options, one.fit(tight).model);
    CHECK(error <= options.tol * value);
    errors += error;
    total += value;
  }
  CHECK(errors <= result.gap);
  CHECK(result.objective == doctest::Approx(total).epsilon(1e-10));
}

/// Large enough for panels, with some single-entry columns and rows without weight.
DenseProblem panel_problem(Index columns, double density) {
  DenseProblem problem{
      random_matrix(900, columns, density, 5) / std::sqrt(density * static_cast<double>(columns)),
      {}};
  for (Index j = 0; j < 5; ++j) problem.x.col(j) = Vector::Unit(900, j / 2);
  for (Index i = 0; i < 900; ++i) {
    problem.weights.push_back(i % 11 == 1 ? 0 : 0.5 + static_cast<double>(i % 3));
    problem.offsets.push_back(0.1 * static_cast<double>(i % 4));
  }
  return problem;
}

TEST_CASE("classes against the rest pass through panels, and each is certified") {
  DenseProblem problem = panel_problem(1500, 0.03);
  problem.y = noisy_classes(3 * problem.x, 35, 6);
  Matrix signs(900, 35);
  for (Index k = 0; k < 35; ++k)
    signs.col(k) = 2 * (vector_of(problem.y).array() == static_cast<double>(k)).cast<double>() - 1;
  int count = 0;
  for (const Loss loss : {Loss::logistic, Loss::squared_hinge, Loss::hinge}) {
    for (const Form form : {Form::primal, Form::dual}) {
      if (loss == Loss::hinge && form == Form::primal) continue;
      ++count;
      const Options options{.loss = loss,
                            .l2 = 2,
                            .intercept = count != 3,
                            .tol = 1e-5,
                            .threads = 1 + count % 2,
                            .form = form};
      INFO(name(loss), " in case ", count);
      const Result result = problem.fit(options, kStorages[count % kStorages.size()]);
      CHECK(result.form == form);
      check_each_output(problem, options, result, signs);
      CHECK(problem.fit(options, kStorages[count % kStorages.size()]).model.coefficients ==
            result.model.coefficients);
    }
  }
}

TEST_CASE("several targets of any size are each certified, by whichever method") {
  for (const auto& [columns, form, method] : {std::tuple{60, Form::automatic, "cholesky"},
                                              {60, Form::dual, "ar-bcd"},
                                              {4000, Form::primal, "cg"}}) {
    const DenseProblem problem = panel_problem(columns, 50.0 / columns);
    Matrix targets = problem.x * random_matrix(columns, 19, 1, 7) + random_matrix(900, 19, 1, 8);
    targets.col(1).array() += 1e6;
    targets.col(2) *= 1e9;
    const Options options{.form = form};
    const Result result =
        fit(sparse(problem.x).view(), Labels::several({targets.data(), 900UL * 19}, 19), options,
            problem.weights, problem.offsets);
    CHECK(result.method == method);
    check_each_output(problem, options, result, targets);
  }
}

TEST_CASE("an output that a panel cannot finish goes on alone") {
  DenseProblem problem = panel_problem(60, 0.8);
  Matrix targets = random_matrix(900, 6, 1, 9);
  targets.col(3) *= 1e60;
  const Options options{.tol = 1e-9, .form = Form::dual};
  const Result result =
      fit(sparse(problem.x).view(), Labels::several({targets.data(), 900UL * 6}, 6), options,
          problem.weights, problem.offsets);
  check_each_output(problem, options, result, targets);
}

TEST_CASE("paths and folds of many outputs agree with separate fits") {
  DenseProblem problem = panel_problem(1500, 0.03);
  problem.y = noisy_classes(3 * problem.x, 7, 6);
  const CscMatrix matrix = sparse(problem.x);
  for (const Loss loss : {Loss::logistic, Loss::softmax}) {
    Options options{.loss = loss, .tol = 1e-10};
    const std::vector<double> grid{30, 1};
    const std::vector<Result> path = Solver(matrix.view(), options).path(problem.y, grid);
    const Validation found =
        cross_validate(matrix.view(), problem.y, options,
                       {.grid = grid, .splits = {{counting(0, 600), counting(600, 900)}}});
    std::vector<double> trained(900);
    std::vector<double> tested(900, 1);
    std::swap_ranges(trained.begin(), trained.begin() + 600, tested.begin());
    for (Index i = 0; i < 2; ++i) {
      options.l2 = grid[i];
      CHECK(path[i].objective ==
            doctest::Approx(fit(matrix.view(), problem.y, options).objective).epsilon(1e-9));
      const Model model = fit(matrix.view(), problem.y, options, trained).model;
      CHECK(found.rows[i].mean ==
            doctest::Approx(score(model, matrix.view(), problem.y, tested)[0].value).epsilon(1e-5));
    }
  }
}

TEST_CASE("label sets fit an output for each label, and are scored by F1") {
  const CscMatrix matrix = sparse(Matrix{{1, 0}, {1, 1}, {0, 1}, {0, 0}});
  const std::vector<double> members{3, 7, 3, 7};
  const std::vector<Index> offsets{0, 1, 3, 4, 4};
  const Model model =
      fit(matrix.view(), Labels::sets(members, offsets), {.loss = Loss::squared_hinge, .l2 = 0.01})
          .model;
  CHECK(model.classes == std::vector{3.0, 7.0});
  CHECK(predict(model, matrix.view()) == std::vector<double>{1, 0, 1, 1, 0, 1, 0, 0});
  // Label 3 has one hit and a false alarm; 7 has two hits; 9 is missed.
  const std::vector<double> others{3, 7, 7, 9};
  const auto scores =
      score(model, matrix.view(), Labels::sets(others, std::vector<Index>{0, 1, 2, 3, 4}));
  CHECK(scores[0].name == "micro_f1");
  CHECK(scores[0].value == doctest::Approx(6.0 / 8));
  CHECK(scores[1].value == doctest::Approx((2.0 / 3 + 1 + 0) / 3));

  const auto message = [&](const Labels& labels, const Options& options) {
    return error_of([&] { fit(matrix.view(), labels, options); });
  };
  CHECK(message(Labels::sets(members, offsets), {}) == Has{"for multilabel data"});
  CHECK(message(Labels::sets(members, std::span(offsets).first(4)), {}) == Has{"need 5 offsets"});
  CHECK(message(Labels::several(members, 2), {}) == "there are 4 labels for 4 rows and 2 targets");
}

TEST_CASE("a model too large for the memory limit is refused before fitting, with its size") {
  DenseProblem problem{random_matrix(400, 5000, 0.002, 1), {}};
  for (Index i = 0; i < 400; ++i) problem.y.push_back(static_cast<double>(i % 100));
  for (const Loss loss : {Loss::softmax, Loss::squared_hinge}) {
    Index epochs = 0;
    const Options options{.loss = loss,
                          .progress = [&](const Progress& /*now*/) { return ++epochs > 0; },
                          .memory_limit = 3'000'000};
    CHECK(error_of([&] { std::ignore = problem.fit(options); }) ==
          Has{"the model, with 100 outputs of 5000 features, needs at least 4 MB"});
    CHECK(epochs == 0);
  }
}

}  // namespace
}  // namespace aarbcd::test
