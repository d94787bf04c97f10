// The group lasso and standardization, against dense references.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "model/grouping.hpp"
#include "support/extended.hpp"
#include "support/softmax.hpp"
#include "support/stored.hpp"
#include "support/tables.hpp"

namespace aarbcd::test {
namespace {

std::vector<Index> windows(Index columns, Index size) {
  std::vector<Index> labels = counting(0, columns);
  for (Index& each : labels) each /= size;
  return labels;
}

void check_certified(const DenseProblem& problem, const Options& options, const Result& result) {
  const Standing truth = standing_of(problem, options, result.model, false);
  CHECK(result.status == Status::converged);
  CHECK(truth.error <= result.error_estimate);
  CHECK(result.error_estimate <= options.tol * (truth.scale + truth.error));
}

/// A row for each output.
Matrix coefficients_of(const Model& model) {
  return Eigen::Map<const Matrix>(model.coefficients.data(), model.columns(), model.outputs())
      .transpose();
}

/// The most by which the optimality conditions of several outputs are missed, over group_l1.
double violation(const DenseProblem& problem, const Options& options, const Model& model) {
  const Matrix w = coefficients_of(model);
  Matrix slopes = (problem.x * w.transpose()).rowwise() + vector_of(model.intercepts).transpose();
  for (Index i = 0; i < slopes.rows(); ++i) {
    const double total = slopes.row(i).array().exp().sum();
    for (Index k = 0; k < slopes.cols(); ++k) {
      const double y = problem.y[i] == model.classes[k] ? 1 : -1;
      double& t = slopes(i, k);
      const double apart =
          (plain_loss(options, y, t + 1e-6) - plain_loss(options, y, t - 1e-6)) / 2e-6;
      t = problem.weights[i] *
          (options.loss == Loss::softmax ? std::exp(t) / total - (y + 1) / 2 : apart);
    }
  }
  const Vector scales = problem.scales(options);
  const Matrix scaled = w * scales.asDiagonal();
  const Matrix gradient =
      slopes.transpose() * problem.x * scales.cwiseInverse().asDiagonal() + options.l2 * scaled;
  double worst = options.intercept ? slopes.colwise().sum().norm() : 0;
  for (const Group& group : groups_of(options, w.cols())) {
    const Matrix own = scaled(Eigen::all, group.columns);
    Matrix pull = gradient(Eigen::all, group.columns);
    if (own.norm() > 0) pull += group.weight * own / own.norm();
    pull = pull.binaryExpr(own, [&](double g, double v) {
      return g + (v != 0 ? std::copysign(options.l1, v) : std::clamp(-g, -options.l1, options.l1));
    });
    worst = std::max(worst, pull.norm() - (own.norm() > 0 ? 0 : group.weight));
  }
  return worst / options.group_l1;
}

TEST_CASE("a group's quadratic is minimised, also with a singular matrix") {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    const Vector h = random_matrix(5, 1, 1, seed).array().exp();
    const Vector b = random_matrix(5, 1, 1, seed + 100);
    const Vector c = (static_cast<double>(seed % 3) / 2) * h / std::sqrt(h.sum());
    const double weight = 0.8 * b.norm() + (seed % 5 == 0 ? b.norm() : 0);
    if (seed % 3 == 2 && std::abs(b.sum()) / std::sqrt(5) >= weight)
      continue;  // it has no minimiser
    const GroupQuadratic quadratic{span_of(b), span_of(h), span_of(c)};
    Vector u(5);
    quadratic.solve(quadratic.shrinkage(weight), {u.data(), 5});
    REQUIRE(u.isZero(0) == (seed % 5 == 0));
    if (seed % 5 != 0)
      CHECK((h.cwiseProduct(u) - c * c.dot(u) - b + weight * u.normalized()).norm() < 1e-10);
  }
}

TEST_CASE("every smooth loss, method and form of matrix reaches the group lasso's optimum") {
  std::uint64_t seed = 0;
  for (const Loss loss : kLosses) {
    DenseProblem problem = random_problem(loss, 70, 12, 0.6, ++seed);
    problem.x.col(4) = 2 * problem.x.col(3);
    problem.x.col(7).setZero();
    for (Index i = 0; i < 70; ++i) {
      problem.x.row(i).tail(3) = Eigen::RowVector3d::Unit(i % 3);
      problem.weights.push_back(static_cast<double>(i % 4));
      problem.offsets.push_back(std::sin(i) / 4);
    }
    for (Options options : std::vector<Options>{
             {.l2 = 0},
             {.intercept = false, .method = Method::ar_bcd, .l1 = 1},
             {.l2 = 0, .block_norm = BlockNorm::euclidean, .group_weights = {{1, 0}, {2, 9}}},
             {.l2 = 0.1, .exact_block = counting(0, 0), .l1 = 0.5, .standardize = true}}) {
      options.loss = loss;
      options.group_l1 = 3;
      options.column_groups = windows(12, 3);
      INFO(name(loss), ", case ", ++seed);
      check_certified(problem, options, problem.fit(options, kStorages[seed % kStorages.size()]));
    }
  }
}

TEST_CASE("groups enter whole along a path, from the least weight that leaves them all at 0") {
  const DenseProblem problem = random_problem(Loss::logistic, 90, 20, 0.7, 3);
  const Stored stored(problem.x, Storage::dense_rows);
  for (const double l1_per_group_l1 : {0.0, 0.5}) {
    Options options{.loss = Loss::logistic, .l2 = 0, .column_groups = windows(20, 4)};
    const auto points = fit_path(stored.view(), problem.y, options,
                                 {.searched = Searched::group_l1,
                                  .grid_size = 8,
                                  .grid_ratio = 0.05,
                                  .l1_per_group_l1 = l1_per_group_l1});
    CHECK(points.front().model.columns() == 0);
    CHECK(points.back().model.columns() > 12);
    for (PathPoint point : points) {
      CHECK((l1_per_group_l1 > 0 || point.model.columns() % 4 == 0));
      point.model = align(point.model, counting(0, 20));
      options.group_l1 = point.model.group_l1;
      options.l1 = l1_per_group_l1 * options.group_l1;
      check_certified(problem, options, point);
    }
    options.group_l1 = 0.999 * points.front().model.group_l1;
    options.l1 = l1_per_group_l1 * options.group_l1;
    options.tol = 1e-12;
    CHECK_FALSE(coefficients_of(problem.fit(options).model).isZero(0));
  }
}

TEST_CASE("groups span the classes, and their gap is true at any stop") {
  std::uint64_t seed = 0;
  for (const Loss loss : {Loss::softmax, Loss::logistic, Loss::squared_hinge}) {
    for (unsigned choice = 0; choice < 32; ++choice) {
      const auto is_on = [&](unsigned bit) { return (choice >> bit & 1U) != 0; };
      DenseProblem problem{random_matrix(150, 24, is_on(0) ? 0.08 : 1, ++seed), {}};
      problem.y = noisy_classes(problem.x, 3 + choice % 4, seed);
      for (Index i = 0; i < 150; ++i) problem.weights.push_back(static_cast<double>(i % 3));
      Options options{.loss = loss,
                      .l2 = is_on(1) ? 0.5 : 0,
                      .intercept = choice % 5 != 0,
                      .tol = 1e-10,
                      .l1 = is_on(2) ? 0.3 : 0,
                      .standardize = is_on(3),
                      .group_l1 = 2,
                      .column_groups = windows(24, is_on(4) ? 3 : 1)};
      INFO(name(loss), ", case ", choice);
      const Result best = problem.fit(options, kStorages[seed % kStorages.size()]);
      CHECK(best.status == Status::converged);
      CHECK(violation(problem, options, best.model) < 1e-3);
      options.max_epochs = 1 + choice;
      const Result early = problem.fit(options);
      CHECK(early.objective - best.objective <= early.gap);
    }
  }
}

TEST_CASE("in a table each term is a group, also beside absorbed terms") {
  for (const Loss loss : {Loss::squared, Loss::tweedie}) {
    TableProblem data{random_problem(loss, 80, 3, 1, 5)};
    for (Index i = 0; i < 80; ++i) {
      data.levels["unit"].push_back(i % 4);
      data.levels["firm"].push_back(i * i % 7);
    }
    for (const auto& absorb : std::vector<std::vector<std::string>>{{}, {"unit"}}) {
      Formula formula = data.formula(absorb);
      formula.features->emplace_back(formula.categorical.emplace_back("firm"));
      formula.group_weights["firm"] = 0.25;
      for (const bool standardize : {false, true}) {
        const Options options{.loss = loss, .l2 = 0, .standardize = standardize, .group_l1 = 5};
        const Result result = fit(data.table(), formula, options);
        const Encoding& encoding = result.model.encoding;
        Options own = one_hot_options(options, encoding);
        for (Index label = 0; const Term& term : encoding.terms) {
          own.column_groups.insert(own.column_groups.end(), term.columns(), ++label);
          if (term.absorbed || term.name == "firm")
            own.group_weights[label] = term.absorbed ? 0 : 0.25;
        }
        INFO(name(loss), ", absorbed ", absorb.size(), ", standardized ", standardize);
        check_certified(data.one_hot(encoding, counting(0, 80)), own, result);
      }
    }
  }
}

TEST_CASE(
    "standardizing equals fitting columns that were scaled, under every loss and in every fold") {
  std::vector<Loss> losses = kLosses;
  losses.insert(losses.end(), kNonsmoothLosses.begin(), kNonsmoothLosses.end());
  std::size_t count = 0;
  for (const Loss loss : losses) {
    DenseProblem problem = random_problem(loss, 60, 5, 0.7, 9);
    for (Index j = 0; j < 4; ++j) problem.x.col(j) *= std::pow(30, j - 1);
    problem.x.col(4).setConstant(0.1);
    for (Index i = 0; i < 60; ++i) problem.weights.push_back(static_cast<double>(i % 3));
    for (const double l1 : {0.0, 2.0}) {
      INFO(name(loss), " at ", l1);
      Options options = under(loss, {.l2 = 3, .tol = 1e-8, .l1 = l1, .standardize = true});
      const Stored stored(problem.x, kStorages[++count % kStorages.size()]);
      const Result result = fit(stored.view(), problem.y, options, problem.weights);
      ValidationOptions validation{.grid = {3}, .splits = {{counting(0, 40), counting(40, 60)}}};
      validation.scorer = [](const Model& model, auto /*rows*/) {
        return vector_of(model.coefficients).norm();
      };
      const double in_fold =
          cross_validate(stored.view(), problem.y, options, validation, problem.weights)
              .rows[0]
              .scores[0];
      DenseProblem fold = problem;
      std::fill(fold.weights.begin() + 40, fold.weights.end(), 0);
      CHECK(in_fold ==
            doctest::Approx(vector_of(fold.fit(options).model.coefficients).norm()).epsilon(2e-3));
      DenseProblem scaled = problem;
      scaled.x = problem.x * problem.scales(options).cwiseInverse().asDiagonal();
      options.standardize = false;
      CHECK(result.objective == doctest::Approx(scaled.fit(options).objective).epsilon(1e-7));
    }
  }
}

TEST_CASE("what groups cannot go with is refused by name") {
  const DenseProblem problem = random_problem(Loss::logistic, 20, 3, 1, 14);
  for (const auto& [options, message] : std::vector<std::pair<Options, std::string>>{
           {{.group_l1 = -1}, "group_l1 is -1"},
           {{.loss = Loss::hinge, .group_l1 = 1}, "loss is hinge and group_l1 is 1"},
           {{.lower_bounds = {0}, .group_l1 = 1}, "there are bounds"},
           {{.form = Form::dual, .group_l1 = 1}, "form is dual"},
           {{.method = Method::apcg, .group_l1 = 1}, "method is apcg"},
           {{.exact_block = counting(0, 1), .group_l1 = 1}, "exact_block"},
           {{.group_l1 = 1, .column_groups = {0, 0}}, "column_groups has 2 values"},
           {{.group_l1 = 1, .group_weights = {{7, 1}}}, "names the group 7"},
           {{.group_l1 = 1, .group_weights = {{0, -1}}}, "the weight of group 0 is -1"}}) {
    CHECK(error_of([&, &options = options] { return problem.fit(options); }) == Has{message});
  }
}

}  // namespace
}  // namespace aarbcd::test
